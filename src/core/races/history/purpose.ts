// What a table or a key is for, by the names that frameworks give them.
import { memoized } from '../../memo.js';
import { snakeCase } from './cells.js';

const word = (words: string) => new RegExp(`(^|[^a-z])(${words})s?($|[^a-z])`);

const PURPOSES = {
  session: word('session|sess'),
  log: word('log|event|analytic|metric|stat|statistic|tracking|activity|activitie|visitor|audit'),
  cache: /cache|transient/,
} as const;

export type Purpose = keyof typeof PURPOSES;

export const purposeOf = memoized((name): Purpose | undefined => {
  const words = snakeCase(name);
  return (Object.keys(PURPOSES) as Purpose[]).find((purpose) => PURPOSES[purpose].test(words));
});

/** A column that ties a row to one user or session. */
export const isOwner = memoized((column) =>
  /^(id_)?(user|owner|customer|visitor|session)(_?(id|key|token))?$/.test(snakeCase(column)),
);

const tablesFor = memoized((column) => {
  const noun = /^(?:id_(\w+)|(\w+)_id)$/.exec(snakeCase(column));
  const name = noun?.[1] ?? noun?.[2];
  return name === undefined ? undefined : new RegExp(`(^|_)${name.replace(/y$/, '(y|ie)')}(e?s)?$`);
}, 2 ** 16);

/** Whether a column refers to a table, as `basket_id` does to `shop_baskets`. */
export const refersTo = (column: string, table: string): boolean => tablesFor(column)?.test(snakeCase(table)) ?? false;
