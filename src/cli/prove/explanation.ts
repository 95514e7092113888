// What the spans of a burst say about the data that differs. Nothing else is taken for its cause.
import { groupByTrace, type Span } from '../../core/otlp/span.js';
import type { Statement } from '../../core/races/evidence/statement.js';
import { statementsIn } from '../../core/races/evidence/statements.js';
import { Trace } from '../../core/races/evidence/trace.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { type AccessView, isoTime } from '../../core/races/findings/occurrence.js';
import type { Certainty } from '../../core/races/race.js';
import type { Measure } from './state/measures.js';

const MAX_STATEMENTS_OF_REQUEST = 6;
const WRITES = /^\W*(insert|update|delete|replace|merge|with\b.*\b(insert|update|delete))\b/is;
const ADDS_OR_REMOVES = /\b(insert|delete|replace|merge)\b/i;

/** The statements that one request ran, in their order. */
export interface RequestStatements {
  readonly traceId: string;
  readonly statements: readonly (Statement & { readonly span: Span })[];
}

export function statementsByRequest(spans: readonly Span[]): RequestStatements[] {
  return [...groupByTrace(spans)].flatMap(([traceId, members]) => {
    const trace = new Trace(traceId, members);
    const statements = [...statementsIn(trace).statements.values()]
      .flat()
      .map((statement) => ({ ...statement, span: trace.spanOf(statement.node) }))
      .sort((a, b) => a.ran.from - b.ran.from);
    return statements.length > 0 ? { traceId, statements } : [];
  });
}

/** For how long two requests were both between their first and their last statement. */
export function overlapMs(a: RequestStatements, b: RequestStatements): number {
  const from = Math.max(a.statements[0]!.ran.from, b.statements[0]!.ran.from);
  return Math.min(a.statements.at(-1)!.ran.to, b.statements.at(-1)!.ran.to) - from;
}

/** Whether a text has the name as a word. A Redis pattern's `*` matches any part of a key. */
function names(text: string, name: string): boolean {
  const pattern = name.replace(/[.+?^${}()|[\]\\]/g, '\\$&').replaceAll('*', '\\S*');
  return name !== '' && new RegExp(`(?<![\\w$])${pattern}(?![\\w$])`, 'i').test(text);
}

/** The tables that an SQL statement reads or writes, apart from those that it only joins. */
function tablesOf(text: string): string[] {
  return [...text.matchAll(/\b(?:from|into|update)\s+(?:only\s+)?(?:["`]?\w+["`]?\.)?["`]?(\w+)/gi)].map(
    ([, table]) => table!,
  );
}

/** `--observe` may print no table's name, and a list within a JSON column is a table of its own, such as `carts.items`. */
function isOn(text: string, { table, column = '' }: Measure): boolean {
  if (table === '') return column.split('.').some((part) => names(text, part));
  const tables = tablesOf(text);
  if (tables.length > 0) return tables.some((name) => names(table, name));
  return names(text, table) || names(text, table.split('.')[0]!);
}

/** Whether a finding's own writes are those that left the measure different. */
export function isAbout({ type, variable, accesses }: Finding<Certainty>, measure: Measure): boolean {
  if (type === 'lock-order') return false;
  const { table, column } = measure;
  return accesses.some(({ access, statement }) => {
    if (!access.endsWith('Write')) return false;
    // A declared access or a Redis command has only the name of its variable.
    if (!statement || !WRITES.test(statement)) return isOn(variable, measure);
    if (!isOn(statement, measure)) return false;
    if (table === '') return true;
    if (column === undefined) return ADDS_OR_REMOVES.test(statement) || table.includes('.');
    return ADDS_OR_REMOVES.test(statement) || names(statement, column.split('.')[0]!);
  });
}

/**
 * The statements on the data that differs, as they ran in the two requests that overlapped most. For a server error,
 * they are the statements on the table of the one that failed.
 */
export function statementsOn(
  measures: readonly Measure[],
  requests: readonly RequestStatements[],
  routeOf: (traceId: string) => string,
): AccessView[] {
  const failing = requests.find(({ statements }) => statements.some(({ failure }) => failure));
  const failed = measures.length === 0 ? failing?.statements.find(({ failure }) => failure) : undefined;
  const table = failed && tablesOf(failed.text)[0];
  const wanted = table ? [{ table }] : measures;
  const relevant = requests.flatMap(({ traceId, statements }) => {
    const own = statements.filter(({ text }) => wanted.some((measure) => isOn(text, measure)));
    return own.length > 0 ? { traceId, statements: aroundFirstWrite(own) } : [];
  });
  const pairs = relevant.flatMap((a, at) => relevant.slice(at + 1).map((b) => [a, b] as const));
  const [pair] = pairs
    .filter((two) => !failed || two.some(({ traceId }) => traceId === failing!.traceId))
    .sort((one, other) => overlapMs(...other) - overlapMs(...one));
  const steps = (pair ?? [])
    .toSorted((a, b) => a.statements[0]!.ran.from - b.statements[0]!.ran.from)
    .flatMap(({ traceId, statements }, at) =>
      statements.map((statement) => ({ statement, traceId, side: at === 0 ? 'A' : 'B' }) as const),
    )
    .sort((a, b) => a.statement.ran.from - b.statement.ran.from);
  const rounded = (ms: number) => Math.round(ms * 1000) / 1000;
  return steps.map(({ statement: { text, ran, span, location }, traceId, side }) => ({
    side,
    trace_id: traceId,
    span_id: span.spanId,
    service: span.process.service,
    instance: span.process.name,
    route: routeOf(traceId),
    time: isoTime(ran.from),
    offset_ms: rounded(ran.from - steps[0]!.statement.ran.from),
    duration_ms: rounded(ran.to - ran.from),
    access: WRITES.test(text) ? 'Write' : 'Read',
    statement: text,
    variable: wanted.find((measure) => isOn(text, measure))!.table,
    locks: [],
    location: location ?? null,
    lost: false,
  }));
}

function aroundFirstWrite<Item extends Statement>(statements: readonly Item[]): Item[] {
  const firstWrite = statements.findIndex(({ text }) => WRITES.test(text));
  const from = Math.max(0, firstWrite - MAX_STATEMENTS_OF_REQUEST / 2);
  return statements.slice(from, from + MAX_STATEMENTS_OF_REQUEST);
}
