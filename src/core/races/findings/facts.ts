// What some traces show about an application, and what changes the verdict on others whenever they came.
import type { UniqueKey } from '../../sql/unique-keys.js';
import type { RequestFacts } from '../race.js';
import { digest } from './ids.js';

export type Facts = ReadonlySet<string>;
export const NO_FACTS: Facts = new Set();

type Route = Pick<RequestFacts, 'service' | 'route'>;

export const fact = {
  /** The route has refused a request right after a read of this shape. */
  refusal: ({ service, route }: Route, shape: string) => `refusal ${digest(`${service} ${route} ${shape}`, 16)}`,
  /** The database has refused one of the route's writes, to keep its transaction isolated. */
  isolation: ({ service, route }: Route) => `isolation ${digest(`${service} ${route}`, 16)}`,
  /** Different users have written one row of this pattern. */
  shared: (pattern: string) => `shared ${digest(pattern, 16)}`,
  unique: ({ table, columns }: UniqueKey) =>
    `unique ${digest(`${table} ${columns.toSorted().join()}`.toLowerCase(), 16)}`,
};

const MAX_COLUMNS = 6;

/** Whether a unique index is known on these columns, or on some of them. */
export function isUnique(facts: Facts, { table, columns }: UniqueKey): boolean {
  const some = columns
    .slice(-MAX_COLUMNS)
    .reduce<string[][]>((all, column) => all.flatMap((set) => [set, [...set, column]]), [[]]);
  return some.some((set) => set.length > 0 && facts.has(fact.unique({ table, columns: set })));
}
