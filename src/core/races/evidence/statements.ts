import type { Request, SpanNode } from '../../causality/model.js';
import { append } from '../../multimap.js';
import { Mark } from '../../otlp/marks.js';
import { type Span, Status } from '../../otlp/span.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import { type Query, queryOf } from './query.js';
import { readerOf } from './readers/index.js';
import type { Reader } from './readers/reader.js';
import { failureOf, isSql, type Sent, type Statement, type Unread } from './statement.js';
import type { Trace } from './trace.js';
import { unreadOf } from './unread.js';

export interface Evidence {
  /** Each request's statements, in the order of `Graph.nodes`. */
  readonly statements: Map<Request, Statement[]>;
  /** One entry for each span that stands for a statement, and that is not among those. */
  readonly unread: Unread[];
}

/** What the spans around a request's statements add. */
interface Surroundings {
  readonly commits: SpanNode[];
  readonly connectionsTaken: SpanNode[];
  showsCommits: boolean;
  /** The spans that others may link to for their text, by id. */
  readonly prepares: Map<string, Span>;
}

export function statementsIn(trace: Trace): Evidence {
  const byRequest = new Map<Request, SpanNode[]>();
  for (const node of trace.graph.nodes)
    if (trace.spanOf(node).marks & Mark.Database) append(byRequest, node.request, node);
  const evidence: Evidence = { statements: new Map(), unread: [] };
  for (const [request, nodes] of byRequest) {
    const around = surroundingsOf(trace, request);
    const all: Statement[] = [];
    const unread: Unread[] = [];
    for (const node of nodes) {
      const query = executedBy(trace, node, around);
      if (query?.text && query.engine) all.push(statementOf(trace, node, query, around));
      else if (query) unread.push(...unreadOf(trace, node, query));
    }
    const isDriven = unread.length > 0 && all.some((statement) => !isOrms(statement));
    // What an ORM's span leaves out is not missed where the driver's span has it.
    for (const one of unread)
      if (!isDriven || !isOrms(one) || one.cause === 'unknown-system') evidence.unread.push(one);
    const own = markConnections(withoutDoubles(all), around.connectionsTaken);
    if (own.length > 0)
      evidence.statements.set(
        request,
        around.commits.length > 0 ? own.concat(commitsOf(trace, own, around.commits)) : own,
      );
  }
  return evidence;
}

function surroundingsOf(trace: Trace, { members }: Request): Surroundings {
  const around: Surroundings = { commits: [], connectionsTaken: [], showsCommits: false, prepares: new Map() };
  for (const node of members) {
    const span = trace.spanOf(node);
    const reader = readerOf(span.scope);
    const meaning = reader.meaningOf?.(span);
    around.showsCommits ||= reader.transactions === 'end';
    if (meaning === 'prepare') around.prepares.set(node.facts.id, span);
    else if (meaning === 'commit') around.commits.push(node);
    else if (meaning === 'take connection') around.connectionsTaken.push(node);
  }
  return around;
}

/** Undefined if the span is no execution. One without a text takes the query of the prepare that it links to. */
function executedBy(trace: Trace, node: SpanNode, { prepares }: Surroundings): Query | undefined {
  const span = trace.spanOf(node);
  const reader = readerOf(span.scope);
  const query = queryOf(span, reader);
  if (prepares.has(node.facts.id) || reader.ignores?.(span, query.attributes)) return undefined;
  const prepare = query.text ? undefined : node.facts.links.map((id) => prepares.get(id)).find(Boolean);
  return prepare ? queryOf(prepare, reader) : query;
}

function statementOf(trace: Trace, node: SpanNode, query: Query, around: Surroundings): Statement {
  const span = trace.spanOf(node);
  const { reader, attributes, database } = query;
  const engine = query.engine!;
  // Node's drivers send BEGIN and COMMIT as statements. Those of most languages call methods, which leave no span.
  const isNode = span.process.attributes.get('telemetry.sdk.language') === 'nodejs';
  const byDefault = around.showsCommits ? 'end' : isNode ? 'begin and end' : 'none';
  return {
    node,
    point: node.start,
    ran: { from: trace.millis(node.start.time), to: trace.millis(node.end.time) },
    engine,
    service: span.process.service,
    system: query.system!,
    text: query.text!,
    collection: query.collection,
    operation: query.operation,
    isPipeline: query.isPipeline,
    sent: query.sent,
    returnedRows: query.returnedRows,
    changedRows: query.changedRows,
    failure: failureIn(span, reader, attributes),
    database: database?.slice(0, 128) ?? (engine === 'redis' ? '0' : ''),
    server: engine === 'sqlite' ? ownerOfFile(span, database) : query.address,
    connection: query.connection,
    tookConnection: false,
    location: query.location,
    transactions: query.showsTransactions ? 'begin and end' : (reader.transactions ?? byDefault),
    instrumentation: reader,
  };
}

/** A SQLite file belongs to its machine, and one in memory to its process. */
const ownerOfFile = ({ process }: Span, name: string | undefined) =>
  name === ':memory:' ? process.name : process.host;

function failureIn(span: Span, reader: Reader, attributes: Attributes): Statement['failure'] {
  if (span.status !== Status.Error && !(span.marks & Mark.Exception)) return undefined;
  const thrown = span.events().map((event) => firstText(event.attributes, 'exception.message') ?? '');
  return failureOf(reader.errorCode(attributes), [span.statusMessage, ...thrown].join(' ').slice(0, 2048));
}

const verbOf = ({ text }: Statement) => /\w+/.exec(text)?.[0].toLowerCase();

const isOrms = ({ instrumentation }: Statement | Unread) => instrumentation.isOrm;

/** Where an ORM's span stands around the driver's or beside it, only the driver's counts. */
function withoutDoubles(all: Statement[]): Statement[] {
  if (!all.some((statement) => isOrms(statement) || statement.node.children.length > 0)) return all;
  const driven = new Set(all.filter((statement) => !isOrms(statement)).map(({ engine }) => engine));
  return all.filter((statement, index) => {
    const next = all[index + 1];
    const wraps =
      next?.engine === statement.engine && statement.node.encloses(next.node) && verbOf(next) === verbOf(statement);
    return !wraps && !(isOrms(statement) && driven.has(statement.engine));
  });
}

/** Marks the first statement after each span in which a connection was taken. */
function markConnections(statements: Statement[], taken: readonly SpanNode[]): Statement[] {
  if (taken.length === 0) return statements;
  const times = taken.map(({ start }) => start.time).sort((a, b) => a - b);
  let next = 0;
  for (const statement of statements.toSorted((a, b) => a.point.time - b.point.time)) {
    if (!isSql(statement.engine) || !(times[next]! <= statement.point.time)) continue;
    statement.tookConnection = true;
    next++;
  }
  return statements;
}

const COMMIT: Sent = { parameters: () => ({ byPosition: [] }), derived: undefined };

/** A COMMIT for each of an ORM's commit spans, unless the driver shows its own. It follows the writes that it flushed. */
function commitsOf(trace: Trace, statements: readonly Statement[], commits: readonly SpanNode[]): Statement[] {
  const sql = statements.filter(({ engine }) => isSql(engine));
  if (sql.length === 0 || sql.some((statement) => /^(commit|rollback)$/.test(verbOf(statement) ?? ''))) return [];
  const flushedUntil = new Map(sql.map(({ node, ran }) => [node.parent, ran.to]));
  return commits.map((node) => {
    const span = trace.spanOf(node);
    const [from, to] = [flushedUntil.get(node) ?? trace.millis(node.start.time), trace.millis(node.end.time)];
    const failure = failureIn(span, readerOf(span.scope), span.attributes());
    return Object.assign({}, sql[0]!, {
      node,
      point: node.end,
      ran: { from, to },
      text: 'COMMIT',
      sent: COMMIT,
      returnedRows: undefined,
      changedRows: undefined,
      failure,
    });
  });
}
