// The operations that the rollups know. They serve as the index of span names.
import { maskIds } from '../core/races/pattern.js';
import type { Sql } from './engine.js';
import { parseKey } from './rollups.js';

export interface KnownOperation {
  readonly service: string;
  readonly name: string;
  /** The last period in which one of its spans is counted. */
  readonly lastPeriod: number;
}

export async function loadOperations(sql: Sql): Promise<KnownOperation[]> {
  const rows = await sql.all<{ key: string; period: number }>(
    "SELECT key, max(period) AS period FROM rollups WHERE kind = 'operation' GROUP BY key",
  );
  return rows.flatMap(({ key, period }) => {
    const [service, name] = parseKey(key) ?? [];
    return service === undefined || name === undefined ? [] : { service, name, lastPeriod: period };
  });
}

/** An operation that may stand for any name: the overflow, and one that was cut or changed to be stored. */
const ANY_NAME = /^\(other\)$|^.{200}|\ufffd/s;

/** Whether all spans of the operation have exactly this name. */
export const isSpanName = (operation: string): boolean => !operation.includes('*') && !ANY_NAME.test(operation);

/** Returns a test of whether a span of an operation may have `part` in its name, in any letter case. */
export function mayHoldName(part: string): (operation: string) => boolean {
  const wanted = part.toLowerCase();
  const words = maskIds(wanted).split(/[^\p{L}\d]+/u);
  // Beside a digit, a word of hex digits may be a piece of an id, which the operation does not show.
  const outsideIds = /\d/.test(wanted) ? words.filter((word) => !/^[\da-f]*$/.test(word)) : words;
  return (operation) => {
    const name = operation.toLowerCase();
    if (isSpanName(operation)) return name.includes(wanted);
    return ANY_NAME.test(operation) || outsideIds.every((word) => name.includes(word));
  };
}
