import { Mark } from '../otlp/marks.js';
import { Kind } from '../otlp/span.js';
import type { Trace } from '../races/trace.js';

export interface Call {
  readonly from: string;
  readonly to: string;
  readonly link: 'HttpCall' | 'GrpcCall' | 'MessageQueue' | 'Custom';
  count: number;
}

/** Which services called which in one trace. */
export function callsIn(trace: Trace): Call[] {
  const calls = new Map<string, Call>();
  for (const node of trace.graph.nodes) {
    if (!node.parent || !node.isEntry) continue;
    const span = trace.spanOf(node);
    const [from, to] = [trace.spanOf(node.parent).process.service, span.process.service];
    if (from === to) continue;
    const isRpc = () => (span.attribute('rpc.system') ?? span.attribute('rpc.system.name')) !== undefined;
    const link =
      span.kind === Kind.Consumer
        ? 'MessageQueue'
        : span.marks & Mark.Http
          ? 'HttpCall'
          : isRpc()
            ? 'GrpcCall'
            : 'Custom';
    const key = JSON.stringify([from, to]);
    const call: Call = calls.get(key) ?? { from, to, link, count: 0 };
    call.count++;
    calls.set(key, call);
  }
  return [...calls.values()];
}
