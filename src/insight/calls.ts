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
    else if (calls.length < 256) calls.push({ from, to, link: linkOf(span), count: 1 });
  }
  return { calls, orphans };
}

function linkOf(span: Span): LinkType {
  if (span.kind === Kind.Consumer) return 'MessageQueue';
  if (span.marks & Mark.Http) return 'HttpCall';
  return (span.attribute('rpc.system') ?? span.attribute('rpc.system.name')) === undefined ? 'Custom' : 'GrpcCall';
}
