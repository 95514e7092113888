import { isState } from '../history/cells.js';
import type { Rule } from './rule.js';
import { cellIn, changeOf, type Decided, doubted, interleaved, isDecided, meet } from './stale-read.js';
import type { Access } from '../history/access.js';
import { both, caveat } from './words.js';

const insertsAfterCheck = (access: Access): access is Decided =>
  isDecided(access) && changeOf(access).verb === 'insert' && changeOf(access).basis.kind === 'key';

export const checkThenInsert: Rule = {
  type: 'check-then-insert',
  summary: 'Two requests both found no row, and both inserted it.',
  description:
    'Two requests look for a row before either has inserted it. ' +
    'Both insert it, which leaves a duplicate, or fails one request if an index forbids that.',
  help:
    'Add a unique index on the columns of the lookup. ' +
    'Then insert with ON CONFLICT or ON DUPLICATE KEY, or handle the duplicate-key error.',

  judge(first, second, timing) {
    if (!insertsAfterCheck(first) || !insertsAfterCheck(second) || !meet(first, second)) return undefined;
    const confidence = interleaved(first, second, second.read, timing);
    return confidence && doubted({ type: 'check-then-insert', confidence, first, second });
  },

  predict(write, guards) {
    if (!insertsAfterCheck(write) || guards.length > 0) return undefined;
    const { key } = changeOf(write).basis;
    // The id is the primary key, so the database refuses the second row.
    if (key.includes('id')) return undefined;
    return {
      harm: 'Both then insert it, and the row is there twice.',
      signals: [{ points: 3, text: 'It looks for a row and then inserts it, and no unique index is known.' }],
      unlessUnique: key,
    };
  },

  explain: (race) =>
    `${both(race)} looked for ${race.first.variable} before either had inserted it. ` +
    `Both then inserted it, so the row is there twice.${caveat(race)}`,

  fix({ second }) {
    const write = second as Decided;
    const { key, nulls } = changeOf(write).basis;
    const isMysql = write.inferred.engine === 'mysql';
    // Rows that are closed or deleted may share the key, and an index on them too would refuse honest writes.
    const isFilter = (column: string) => key.length > 1 && (isState(column) || cellIn(write, column)?.kind === 'flag');
    const columns = key.filter((column) => !isFilter(column)).join(', ');
    const filters = [
      ...key.filter(isFilter).map((column) => `${column} = ...`),
      ...nulls.map((column) => `${column} IS NULL`),
    ];
    const lock = 'lock a parent row with SELECT ... FOR UPDATE before the check, in one transaction with the INSERT';
    if (filters.length > 0 && isMysql)
      return `MySQL has no partial index for rows where ${filters.join(' AND ')}, so ${lock}.`;
    const index = `a unique index on (${columns})${filters.length > 0 ? ` WHERE ${filters.join(' AND ')}` : ''}`;
    const upsert = isMysql ? 'ON DUPLICATE KEY UPDATE' : 'ON CONFLICT DO NOTHING';
    return `If only one such row may exist, add ${index}, and let the INSERT handle the duplicate with ${upsert}. Otherwise ${lock}.`;
  },
};
