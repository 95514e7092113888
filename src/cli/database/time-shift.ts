// A code or a session that was valid when the data was saved may have expired by the time it is restored.
import { type Snapshot, valuesOf } from './snapshot.js';

const DAY_MS = 86_400_000;
/** A whole value that is a date with a time, or a number that may count seconds or milliseconds since 1970. */
const TIME_VALUE = /(?<=[[,]")(?:(\d{4}-\d\d-\d\d)([T ])(\d\d:\d\d:\d\d)(?=[\d.:+Z-]*")|(\d{13}|\d{10})(?=(\.\d+)?"))/g;

/**
 * The snapshot as if it had been taken now: recent and future times are moved by the time that has passed. Keys stay as
 * they are. A time without a zone may be up to a day away from UTC.
 */
export function shiftedToNow(snapshot: Snapshot, takenAt: number, now = Date.now()): Snapshot {
  const shiftMs = Math.floor((now - takenAt) / 1000) * 1000;
  const isCurrent = (ms: number) => ms > takenAt - DAY_MS && ms < takenAt + 31 * DAY_MS;
  const shift = (value: string, date?: string, separator?: string, time?: string) => {
    const scale = value.length === 10 ? 1000 : 1;
    const ms = date ? Date.parse(`${date}T${time}Z`) : Number(value) * scale;
    if (!isCurrent(ms)) return value;
    return date
      ? new Date(ms + shiftMs).toISOString().slice(0, 19).replace('T', separator!)
      : String((ms + shiftMs) / scale);
  };
  return new Map(
    [...snapshot].map(([name, table]) => {
      const shiftRow = (row: string) => {
        const shifted = row.replace(TIME_VALUE, shift);
        if (shifted === row) return row;
        const original = valuesOf(row);
        const isKey = (at: number) => table.key.includes(table.columns[at]!) || /id$/i.test(table.columns[at]!);
        return JSON.stringify(valuesOf(shifted).map((value, at) => (isKey(at) ? original[at] : value)));
      };
      return [name, { ...table, rows: table.rows?.map(shiftRow) }];
    }),
  );
}
