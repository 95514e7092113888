import type { Access } from '../history/access.js';
import { type RaceType, stronger, type Verdict } from '../race.js';
import { checkThenAct } from './check-then-act.js';
import { checkThenInsert } from './check-then-insert.js';
import { lockOrder } from './lock-order.js';
import { lostUpdate } from './lost-update.js';
import { readWrite } from './read-write.js';
import type { Rule, Timing } from './rule.js';
import { writeSkew } from './write-skew.js';
import { writeWrite } from './write-write.js';

export const RULES: readonly Rule[] = [
  lostUpdate,
  checkThenInsert,
  checkThenAct,
  writeSkew,
  writeWrite,
  readWrite,
  lockOrder,
];

export const ruleOf = (type: RaceType): Rule => RULES.find((rule) => rule.type === type)!;

/** The strongest verdict of any rule on two accesses to one variable. Of equals, the one in which `earlier` is first. */
export function judge(earlier: Access, later: Access, timing: Timing): Verdict | undefined {
  let best: Verdict | undefined;
  for (const rule of RULES) {
    best = stronger(best, rule.judge?.(earlier, later, timing));
    best = stronger(best, rule.judge?.(later, earlier, timing));
  }
  return best;
}
