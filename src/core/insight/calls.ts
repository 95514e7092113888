import { Mark } from '../otlp/marks.js';
import { Kind, type Span } from '../otlp/span.js';

export type LinkType = 'HttpCall' | 'GrpcCall' | 'MessageQueue' | 'Custom';

export interface Call {
  readonly from: string;
  readonly to: string;
  readonly link: LinkType;
  count: number;
}

/** Which services called which in one trace, and the spans whose parents are missing. */
export function callsIn(spans: readonly Span[]): { calls: Call[]; orphans: Span[] } {
  const byId = new Map<string, Span>();
  for (const span of spans) if (span.kind !== Kind.Server || !byId.has(span.spanId)) byId.set(span.spanId, span);
  const [calls, orphans]: [Call[], Span[]] = [[], []];
  for (const span of spans) {
    const { parentId } = span;
    const parent = parentId === undefined ? span : byId.get(parentId);
    if (!parent) orphans.push(span);
    const [from, to] = [(parent ?? span).process.service, span.process.service];
    if (from === to) continue;
    const known = calls.find((call) => call.from === from && call.to === to);
    if (known) known.count++;
    else if (calls.length < 256) calls.push({ from, to, link: linkOf(span, parent!), count: 1 });
  }
  return { calls, orphans };
}

const isRpc = (span: Span) => (span.attribute('rpc.system') ?? span.attribute('rpc.system.name')) !== undefined;

/** The callee knows best. Where it does not say, a client span may. */
function linkOf(callee: Span, caller: Span): LinkType {
  if (callee.kind === Kind.Consumer) return 'MessageQueue';
  for (const span of caller.kind === Kind.Client ? [callee, caller] : [callee]) {
    if (span.marks & Mark.Http) return 'HttpCall';
    if (isRpc(span)) return 'GrpcCall';
  }
  return 'Custom';
}
