// The part of a search that a trace's row can decide. It lets every match through, and some traces that are none.
import { NO_NAME } from '../core/insight/search-terms.js';
import { attributeProbe, nameProbe, type Probe } from './bloom-filter.js';
import type { Dialect, Sql } from './engine.js';
import { isSpanName, loadOperations, mayHoldName } from './operations.js';
import { HAS_NO_RACE, HAS_RACE } from './rows.js';
import type { SpanFilter, TraceFilter } from './store.js';
import { storable } from './summary.js';
import { encodingsOf } from './value-encodings.js';

/** Each probe costs time on every row. With more names than this, the spans of their services are read instead. */
const MAX_NAME_PROBES = 32;
/** The times in a row are this precise. */
const PRECISION_MS = 0.001;

/** For each bit of a byte, all the bytes that have it: SQL has no other quick way to test one. */
const BYTES_WITH_BIT = Array.from({ length: 8 }, (_, bit) =>
  Buffer.from([...Array(256).keys()].filter((byte) => byte & (1 << bit))),
);

interface Condition {
  readonly text: string;
  readonly values: readonly unknown[];
}

/** No condition if the value is not given. */
const given = (text: string, value: unknown): Condition[] => (value === undefined ? [] : [{ text, values: [value] }]);

const joined = (word: 'AND' | 'OR', parts: readonly Condition[]): Condition => ({
  text: `(${parts.map(({ text }) => text).join(` ${word} `)})`,
  values: parts.flatMap(({ values }) => values),
});

/** The Bloom filter is the column `sieve`. */
function passes(dialect: Dialect, probe: Probe): Condition {
  const hasBit = (bit: number) =>
    given(dialect.holds('?', `substr(sieve, ${(bit >> 3) + 1}, 1)`), BYTES_WITH_BIT[bit & 7]);
  return joined('AND', probe.flatMap(hasBit));
}

const ofService = (dialect: Dialect, service: string | undefined) =>
  given(dialect.holds('shares', '?'), service && `[${JSON.stringify(storable(service))},`);

function ofId(start: string): Condition {
  const values = [start.padEnd(32, '0'), start.padEnd(32, 'f'), start.padStart(32, '0')];
  return { text: '(trace_id BETWEEN ? AND ? OR trace_id = ?)', values };
}

async function ofName(sql: Sql, part: string): Promise<Condition> {
  const { dialect } = sql;
  const mayHold = mayHoldName(part);
  const operations = (await loadOperations(sql)).filter(({ name }) => mayHold(name));
  const spanNames = new Set(operations.map(({ name }) => name).filter(isSpanName));
  const probed = new Set(spanNames.size <= MAX_NAME_PROBES ? spanNames : []);
  const services = new Set(operations.filter(({ name }) => !probed.has(name)).map(({ service }) => service));
  return joined('OR', [
    ...given(dialect.holds('lower(name)', 'lower(?)'), storable(part)),
    ...[...services].flatMap((service) => ofService(dialect, service)),
    ...[...probed.add(part)].map((name) => passes(dialect, nameProbe(name))),
  ]);
}

function ofAttribute(dialect: Dialect, key: string, texts: readonly string[]): Condition[] {
  const encodings = texts.map(encodingsOf);
  if (!encodings.every((known) => known !== undefined)) return [];
  const probes = encodings.flat().map((value) => passes(dialect, attributeProbe(key, value)));
  return [joined('OR', probes)];
}

function ofSpans(dialect: Dialect, spans: SpanFilter, { fromMs, toMs }: TraceFilter): Condition[] {
  const { operation = NO_NAME, failed, minDurationMs } = spans;
  return [
    // A span with no time, or with a time in the future, is counted when it was stored.
    ...given('(end_ms >= ? OR start_ms = 0)', fromMs),
    ...given('(start_ms <= ? OR start_ms >= stored_at)', toMs),
    ...given('failed = ?', failed ? 1 : undefined),
    ...given('end_ms - start_ms >= ?', minDurationMs && minDurationMs - PRECISION_MS),
    ...(operation !== NO_NAME && isSpanName(operation) ? [passes(dialect, nameProbe(operation))] : []),
  ];
}

export async function conditionsOf(sql: Sql, filter: TraceFilter) {
  const { dialect } = sql;
  const { idStart, hasRace, name, spans, attributes = [], groups = [] } = filter;
  const conditions = [
    ...(spans ? [] : [...given('start_ms >= ?', filter.fromMs), ...given('start_ms <= ?', filter.toMs)]),
    ...given('end_ms - start_ms >= ?', filter.minDurationMs),
    ...given('end_ms - start_ms <= ?', filter.maxDurationMs),
    ...given('failed = ?', filter.failed === undefined ? undefined : Number(filter.failed)),
    ...ofService(dialect, filter.service),
    ...(idStart ? [ofId(idStart)] : []),
    ...(hasRace === undefined ? [] : [{ text: hasRace ? HAS_RACE : HAS_NO_RACE, values: [] }]),
    ...(spans ? ofSpans(dialect, spans, filter) : []),
    ...(name ? [await ofName(sql, name)] : []),
    ...attributes.flatMap(([key, ...texts]) => ofAttribute(dialect, key, texts)),
    ...groups.flatMap(([key, value]) => (value === null ? [] : ofAttribute(dialect, key, [value]))),
  ];
  const { text, values } = joined('AND', conditions);
  return { where: conditions.length > 0 ? `WHERE ${text}` : '', values };
}
