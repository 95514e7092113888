import type { Request, SpanNode } from '../../causality/model.js';
import { append } from '../../multimap.js';
import { Mark } from '../../otlp/marks.js';
import { Status } from '../../otlp/span.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import type { Engine } from '../../sql/tokens.js';
import type { Trace } from '../evidence/trace.js';

/** A database span of an engine that the rules know. */
export interface Query {
  readonly node: SpanNode;
  readonly engine: Engine | 'redis';
  readonly text: string;
  readonly attributes: Attributes;
  readonly database: string;
  /** Where it went, if the span says. */
  readonly server: string | undefined;
  readonly failed: boolean;
}

const ENGINES = new Map<string, Query['engine']>([
  ...['postgresql', 'postgres', 'pg', 'cockroachdb'].map((name) => [name, 'postgresql'] as const),
  ...['mysql', 'mysql2', 'mariadb'].map((name) => [name, 'mysql'] as const),
  ...['sqlite', 'sqlite3', 'better-sqlite3'].map((name) => [name, 'sqlite'] as const),
  ...['redis', 'valkey'].map((name) => [name, 'redis'] as const),
]);

export function engineOf(attributes: Attributes): Query['engine'] | undefined {
  return ENGINES.get(firstText(attributes, 'db.system.name', 'db.system')?.toLowerCase() ?? '');
}

/** Each request's queries. Where an ORM's span wraps the driver's, only the driver's counts. */
export function queriesOf(trace: Trace): Map<Request, Query[]> {
  const all = trace.graph.nodes.flatMap((node) =>
    trace.spanOf(node).marks & Mark.Database ? (queryOf(trace, node) ?? []) : [],
  );
  const byRequest = new Map<Request, Query[]>();
  for (const [index, query] of all.entries()) {
    const next = all[index + 1];
    const wraps = next?.engine === query.engine && query.node.encloses(next.node) && verbOf(next) === verbOf(query);
    if (!wraps) append(byRequest, query.node.request, query);
  }
  return byRequest;
}

const verbOf = ({ text }: Query) => /\w+/.exec(text)?.[0].toLowerCase();

function queryOf(trace: Trace, node: SpanNode): Query | undefined {
  const span = trace.spanOf(node);
  const attributes = span.attributes();
  const engine = engineOf(attributes);
  // Some drivers name the ends of a transaction without a statement: `COMMIT`, `sql.conn.begin_tx`.
  const text =
    firstText(attributes, 'db.query.text', 'db.statement') ??
    /(?:^|\.)(begin|commit|rollback)(?:_tx)?(?:$| )/i.exec(span.name)?.[1];
  if (!engine || !text) return undefined;

  const host = firstText(attributes, 'server.address', 'net.peer.name')?.replace(/^(127\.0\.0\.1|::1)$/, 'localhost');
  const port = firstText(attributes, 'server.port', 'net.peer.port');
  const name = firstText(attributes, 'db.namespace', 'db.name', 'db.redis.database_index');
  return {
    node,
    engine,
    text,
    attributes,
    database: name ?? (engine === 'redis' ? '0' : ''),
    // A SQLite file belongs to its machine, and one in memory to its process.
    server:
      engine !== 'sqlite'
        ? host && `${host}:${port ?? ''}`
        : name === ':memory:'
          ? span.process.name
          : span.process.host,
    failed: span.status === Status.Error || (span.marks & Mark.Exception) !== 0,
  };
}

/**
 * Steps in the order in which they ran. OpenTelemetry JS loses the order of short spans within a millisecond, so those
 * are put in the order that makes sense: `rank` is asked once all that ran before them has been taken.
 */
export function* inRunningOrder<Step extends { query: Query }>(
  steps: readonly Step[],
  rank: (step: Step) => number,
): Generator<Step> {
  const startOf = ({ query }: Step) => query.node.start.time;
  const isLong = ({ query: { node } }: Step) => Number(node.end.time - node.start.time > node.slack);
  const sorted = steps.toSorted((a, b) => startOf(a) - startOf(b));
  for (let from = 0, to = 1; from < sorted.length; from = to++) {
    while (to < sorted.length && startOf(sorted[to]!) === startOf(sorted[from]!)) to++;
    const tied = sorted.slice(from, to);
    const isOneSpan = tied.every(({ query }) => query === tied[0]!.query);
    yield* isOneSpan ? tied : tied.sort((a, b) => isLong(a) - isLong(b) || rank(a) - rank(b));
  }
}
