import { LRUCache } from 'lru-cache';
import type { Access } from '../history/access.js';
import { isNumber } from '../history/cells.js';
import { kindOf } from '../history/nested-locks.js';
import type { Race, Visit } from '../race.js';
import type { Rule } from './rule.js';
import { at, capital, inOrder, type Party } from './words.js';

const KINDS_PER_PAIR = 8;

export const lockOrder: Rule = {
  type: 'lock-order',
  summary: 'Two locks were taken in opposite orders, which can deadlock.',
  description:
    'One request holds a lock and asks for a second, while another takes the same two in the opposite order. ' +
    'If they overlap, each waits for the other until one is aborted or times out.',
  help: 'Take the locks in one fixed order everywhere, for example sorted by id.',

  predict(inner) {
    const outer = inner.read;
    if (!inner.lock || !outer || inner.lock.deadlocked || (inner.lock.shared && outer.lock!.shared)) return undefined;
    const [from, to] = [outer, inner].map(({ variable }) => /=([^=,]*)\]$/.exec(variable)?.[1]);
    const isAscending = from !== '?' && (isNumber(from) && isNumber(to) ? Number(from) < Number(to) : from! < to!);
    const signals = [
      { points: 3, text: 'It locks two rows of one table, one after the other.' },
      { points: -Number(isAscending), text: 'This time it took them in the order of their keys.' },
    ];
    return { harm: 'If a second request takes the same rows in the other order, the two deadlock.', signals };
  },

  explain(race) {
    const [a, b] = inOrder(race);
    const holding = ({ read }: Access) => (read ? ` while holding ${read.variable}` : '');
    if (race.first === race.second) {
      return `The database found a deadlock when ${a.name} asked for ${a.access.variable}${at(a.access)}${holding(a.access)}, and aborted its transaction.`;
    }
    const took = ({ access }: Party) => `took ${access.variable}${at(access)}${holding(access)}`;
    const effect =
      race.confidence === 'confirmed'
        ? 'They deadlocked'
        : 'If the two run at once, each can wait for the other for ever';
    return `${capital(a.name)} ${took(a)}, and ${b.name} ${took(b)}. ${effect}.`;
  },

  fix: ({ second }) =>
    second.lock!.statement
      ? 'Lock the rows in one fixed order, such as by key: SELECT ... WHERE id IN (...) ORDER BY id FOR UPDATE at the start of the transaction.'
      : 'Take the two locks in one fixed order everywhere, such as sorted by name, or take one outer lock first.',
};

/** A deadlock that the database reported needs no other side. */
export function deadlockIn(visit: Visit): Race {
  const [access] = visit.accesses as [Access];
  return {
    type: 'lock-order',
    confidence: 'confirmed',
    first: access,
    second: access,
    firstVisit: visit,
    secondVisit: visit,
  };
}

/** The orders in which pairs of locks have been taken. Time does not matter here, so nothing expires. */
export class LockOrders {
  private readonly pairs: LRUCache<string, Map<string, Visit>>;

  constructor(maxBytes: number, sizeOf: (visit: Visit) => number) {
    const sizeCalculation = (kinds: Map<string, Visit>) =>
      [...kinds.values()].reduce((sum, visit) => sum + sizeOf(visit), 1);
    this.pairs = new LRUCache({ maxSize: Math.max(1, Math.floor(maxBytes)), sizeCalculation });
  }

  add(visit: Visit, wanted: (other: Visit) => boolean): Race | undefined {
    const [second] = visit.accesses as [Access];
    const kinds = this.pairs.get(visit.key) ?? new Map<string, Visit>();
    const opposite = [...kinds.values()].find((other) => wanted(other) && canDeadlock(other.accesses[0]!, second));
    if (kinds.size < KINDS_PER_PAIR || kinds.has(kindOf(second)))
      this.pairs.set(visit.key, new Map(kinds).set(kindOf(second), visit));
    if (!opposite) return undefined;
    const [first] = opposite.accesses as [Access];
    const confidence = first.lock!.deadlocked || second.lock!.deadlocked ? 'confirmed' : 'likely';
    return { type: 'lock-order', confidence, first, second, firstVisit: opposite, secondVisit: visit };
  }
}

function canDeadlock(a: Access, b: Access): boolean {
  const blocks = (held: Access, asked: Access) => held.key === asked.key && !(held.lock!.shared && asked.lock!.shared);
  const isGated = a.holds.some((x) => b.holds.some((y) => x.lock === y.lock && !(x.shared && y.shared)));
  return blocks(a.read!, b) && blocks(b.read!, a) && !isGated;
}
