// One page of the traces that match a search, and their number.
import type { Span } from '../core/otlp/span.js';
import { durationMs } from '../core/otlp/time.js';
import { candidatesOf, QUICK, readCandidates, shareToRead } from './candidates.js';
import type { Engine, Page, Sql } from './engine.js';
import { TRACE_COLUMNS, type TraceRow } from './rows.js';
import { conditionsOf } from './search-conditions.js';
import { isMatch, matchingSpans, needsSpans } from './search-match.js';
import type { SampleSize, SpanMatches, TraceFilter, TraceList } from './store.js';

/** Of too many candidates to check them all, so much is checked after the page is full, to estimate the total. */
const BEYOND_PAGE: SampleSize = { traces: 200, bytes: 4 * 2 ** 20 };

type Found = Omit<TraceList, 'traces'> & { readonly rows: TraceRow[] };

const orderOf = ({ slowestFirst }: TraceFilter) => `${slowestFirst ? 'end_ms - start_ms' : 'start_ms'} DESC, id DESC`;

export function search(engine: Engine, page: Page, filter: TraceFilter): Promise<Found> {
  return needsSpans(filter) ? searchSpans(engine, page, filter) : engine.read((sql) => searchRows(sql, page, filter));
}

async function searchRows(sql: Sql, { offset, limit }: Page, filter: TraceFilter): Promise<Found> {
  const { where, values } = await conditionsOf(sql, filter);
  const select = `SELECT ${TRACE_COLUMNS} FROM traces ${where} ORDER BY ${orderOf(filter)} LIMIT ? OFFSET ?`;
  const rows = await sql.all<TraceRow>(select, ...values, limit, offset);
  const [all] = await sql.all<{ count: number }>(`SELECT count(*) AS count FROM traces ${where}`, ...values);
  return { rows, total: all!.count, isEstimate: false };
}

async function searchSpans(engine: Engine, { offset, limit }: Page, filter: TraceFilter): Promise<Found> {
  const candidates = await candidatesOf(engine, filter, orderOf(filter));
  const isTooMany = shareToRead(candidates, QUICK) < 1;
  const rows: TraceRow[] = [];
  const byTrace = new Map<string, SpanMatches>();
  const counts = { checked: 0, traces: 0, spans: 0 };
  const beyondPage = { traces: 0, bytes: 0 };
  const isExact = await readCandidates(engine, candidates.ids, {
    needsSpans: (row) => needsSpans(filter, row),
    hasEnough: () => isTooMany && (beyondPage.traces >= BEYOND_PAGE.traces || beyondPage.bytes >= BEYOND_PAGE.bytes),
    visit(row, spans) {
      counts.checked++;
      if (rows.length === limit) {
        beyondPage.traces++;
        beyondPage.bytes += spans.length > 0 ? row.bytes : 0;
      }
      if (!isMatch(row, spans, filter)) return;
      const matching = filter.spans ? matchingSpans(row, spans, filter) : [];
      counts.spans += matching.length;
      if (counts.traces++ < offset || rows.length === limit) return;
      rows.push(row);
      if (filter.spans) byTrace.set(row.trace_id, { count: matching.length, slowestId: slowestOf(matching).spanId });
    },
  });
  const inAll = (count: number) => (isExact ? count : Math.round((count * candidates.ids.length) / counts.checked));
  const spans = filter.spans && { total: inAll(counts.spans), byTrace };
  return { rows, total: inAll(counts.traces), isEstimate: !isExact, spans };
}

const slowestOf = (spans: readonly Span[]) => spans.reduce((a, b) => (durationMs(b) > durationMs(a) ? b : a));
