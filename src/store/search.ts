import type { Span } from '../core/otlp/span.js';
import { asText } from '../core/otlp/values.js';
import type { Page, Sql } from './engine.js';
import { HAS_NO_RACE, HAS_RACE, spansIn, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { attributeProbes, nameProbe, type Probe } from './bloom-filter.js';
import type { TraceFilter } from './store.js';
import { storable } from './summary.js';

/** After the page is full, so many more candidates are checked in the hope of an exact total. */
const EXTRA_CHECKS = 200;
const CHUNK = 500;

/** For each bit of a byte, all the bytes that have it: SQL has no other quick way to test one. */
const BYTES_WITH_BIT = Array.from({ length: 8 }, (_, bit) =>
  Buffer.from([...Array(256).keys()].filter((byte) => byte & (1 << bit))),
);

export async function search(sql: Sql, { offset, limit }: Page, filter: TraceFilter) {
  const { where, values } = conditionsOf(sql, filter);
  const order = filter.slowestFirst ? 'end_ms - start_ms DESC' : 'start_ms DESC';
  const select = (from: number, count: number) =>
    sql.all<TraceRow>(
      `SELECT ${TRACE_COLUMNS} FROM traces ${where} ORDER BY ${order}, id DESC LIMIT ? OFFSET ?`,
      ...values,
      count,
      from,
    );
  const countAll = async () =>
    (await sql.all<{ count: number }>(`SELECT count(*) AS count FROM traces ${where}`, ...values))[0]!.count;
  if (!filter.name && !filter.attributes?.length)
    return { rows: await select(offset, limit), total: await countAll(), isEstimate: false };

  // The Bloom filter (the column `sieve`) lets a few traces through that do not match, so each is checked against its spans.
  const matches: TraceRow[] = [];
  let [checked, extra] = [0, 0];
  for (let candidates: TraceRow[] | undefined; !candidates || candidates.length === CHUNK;) {
    candidates = await select(checked, CHUNK);
    for (const row of candidates) {
      if (matches.length >= offset + limit && extra++ >= EXTRA_CHECKS) {
        const total = Math.round(
          ((candidates.length < CHUNK ? checked - (checked % CHUNK) + candidates.length : await countAll()) *
            matches.length) /
            checked,
        );
        return { rows: matches.slice(offset, offset + limit), total, isEstimate: true };
      }
      checked++;
      if (await isMatch(row, filter, () => spansIn(sql, row.id))) matches.push(row);
    }
  }
  return { rows: matches.slice(offset, offset + limit), total: matches.length, isEstimate: false };
}

export function conditionsOf({ dialect }: Sql, filter: TraceFilter) {
  const [conditions, values]: [string[], unknown[]] = [[], []];
  const given = (condition: string, value: unknown) => {
    if (value !== undefined) conditions.push(condition);
    if (value !== undefined) values.push(value);
  };
  const passes = (probe: Probe) => {
    values.push(...probe.map((bit) => BYTES_WITH_BIT[bit & 7]));
    return `(${probe.map((bit) => dialect.holds('?', `substr(sieve, ${(bit >> 3) + 1}, 1)`)).join(' AND ')})`;
  };
  given('start_ms >= ?', filter.fromMs);
  given('start_ms <= ?', filter.toMs);
  given('end_ms - start_ms >= ?', filter.minDurationMs);
  given('end_ms - start_ms <= ?', filter.maxDurationMs);
  given('failed = ?', filter.failed === undefined ? undefined : Number(filter.failed));
  given(dialect.holds('shares', '?'), filter.service && `[${JSON.stringify(storable(filter.service))},`);
  if (filter.idStart) {
    conditions.push('(trace_id BETWEEN ? AND ? OR trace_id = ?)');
    values.push(filter.idStart.padEnd(32, '0'), filter.idStart.padEnd(32, 'f'), filter.idStart.padStart(32, '0'));
  }
  if (filter.hasRace !== undefined) conditions.push(filter.hasRace ? HAS_RACE : HAS_NO_RACE);
  if (filter.name) {
    values.push(storable(filter.name));
    conditions.push(`(${dialect.holds('lower(name)', 'lower(?)')} OR ${passes(nameProbe(filter.name))})`);
  }
  for (const [key, value] of filter.attributes ?? [])
    conditions.push(`(${attributeProbes(key, value).map(passes).join(' OR ')})`);
  return { where: conditions.length > 0 ? `WHERE ${conditions.join(' AND ')}` : '', values };
}

export async function isMatch(
  row: TraceRow,
  { name, attributes = [] }: TraceFilter,
  load: () => Promise<Span[]> | Span[],
): Promise<boolean> {
  const isNamed = !name || row.name.toLowerCase().includes(name.toLowerCase());
  if (isNamed && attributes.length === 0) return true;
  const spans = await load();
  const has = ([key, value]: readonly [string, string]) =>
    spans.some((span) => asText(span.attribute(key)) === value || asText(span.process.attributes.get(key)) === value);
  return (isNamed || spans.some((span) => span.name === name)) && attributes.every(has);
}
