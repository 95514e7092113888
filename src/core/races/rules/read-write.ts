import { isWrite } from '../history/access.js';
import { explainUnordered, fixUnordered, unprotected } from './declared.js';
import type { Rule } from './rule.js';

export const readWrite: Rule = {
  type: 'read-write',
  summary: 'A read and a write of one variable had no order and no lock in common.',
  description:
    'One request or branch reads a variable while another writes it. ' +
    'Nothing orders the two, so the value that is read depends on timing.',
  help: 'Guard both accesses with one lock, or wait for one to finish before starting the other.',

  judge(first, second, timing) {
    const confidence = isWrite(first) !== isWrite(second) ? unprotected(first, second, timing) : undefined;
    return confidence && { type: 'read-write', confidence, first, second };
  },

  explain: (race) => explainUnordered(race, 'the read can see either value'),
  fix: fixUnordered,
};
