import type { Request, SpanNode } from '../causality/model.js';
import type { Trace } from '../races/evidence/trace.js';

export interface Interval {
  readonly start: number;
  readonly end: number;
  /** How far it was moved from its own timestamps. */
  readonly shift: number;
}

/**
 * Where to draw each span, in milliseconds from the trace's beginning and in the order of `Graph.nodes`. A call that
 * its host's clock puts outside its caller is moved inside. This is for display only: no verdict uses it.
 */
export function layOut(trace: Trace): Interval[] {
  const shifts = new Map<Request, number>();
  // Processes on one host share a clock, so what does not fit there really happened so.
  const hostOf = (node: SpanNode) => trace.spanOf(node).process.host;
  const raw = trace.graph.nodes.map((node) => {
    const { request, parent } = node;
    if (node.isEntry) {
      const inherited = parent ? shifts.get(parent.request)! : 0;
      shifts.set(request, !parent || hostOf(parent) === hostOf(node) ? inherited : shiftOf(node, parent, inherited));
    }
    const shift = shifts.get(request)!;
    return { start: node.start.time + shift, end: node.end.time + shift, shift };
  });
  const origin = raw.reduce((earliest, { start }) => Math.min(earliest, start), Infinity);
  return raw.map(({ start, end, shift }) => ({
    start: (start - origin) / 1e6,
    end: (end - origin) / 1e6,
    shift: shift / 1e6,
  }));
}

function shiftOf(callee: SpanNode, caller: SpanNode, callerShift: number): number {
  const [from, to] = [caller.start.time + callerShift, caller.end.time + callerShift];
  const [start, end] = [callee.start.time, callee.end.time];
  const isEarly = start + callee.slack < from;
  if (callee.facts.role === 'consumer' || caller.facts.outcome === 'unanswered') return isEarly ? from - start : 0;
  const spare = to - from - (end - start);
  if (spare < 0) return isEarly || start > to ? from - start : 0;
  return isEarly || end > to + caller.slack ? from + spare / 2 - start : 0;
}
