import { isWrite } from '../history/access.js';
import { explainUnordered, fixUnordered, unprotected, wroteFromSameValue } from './declared.js';
import type { Rule } from './rule.js';

export const writeWrite: Rule = {
  type: 'write-write',
  summary: 'Two writes to one variable had no order and no lock in common.',
  description:
    'Two requests or branches write one variable. ' +
    'Nothing orders the two, so the value that remains depends on timing.',
  help: 'Guard both writes with one lock, make them atomic, or wait for one to finish before starting the other.',

  judge(first, second, timing) {
    const seen = isWrite(first) && isWrite(second) ? unprotected(first, second, timing) : undefined;
    return (
      seen && { type: 'write-write', confidence: wroteFromSameValue(first, second) ? 'confirmed' : seen, first, second }
    );
  },

  explain: (race) => explainUnordered(race, 'either write can end up last'),
  fix: fixUnordered,
};
