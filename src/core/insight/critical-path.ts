import type { SpanNode } from '../causality/model.js';
import type { Trace } from '../races/evidence/trace.js';
import type { Interval } from './layout.js';

/** A stretch of time in which the trace waited for this span itself, and for none of its children. */
export interface Segment {
  readonly node: SpanNode;
  readonly start: number;
  readonly end: number;
}

/** What the longest root waited for, in time order. */
export function criticalPath(trace: Trace, layout: readonly Interval[]): Segment[] {
  const at = (node: SpanNode) => layout[node.first]!;
  const length = (node: SpanNode) => at(node).end - at(node).start;
  const root = trace.graph.nodes.filter((node) => !node.parent).reduce((a, b) => (length(b) > length(a) ? b : a));

  // A child that outlives its parent is waited for by the ancestor that contains it.
  const awaited = trace.graph.nodes.map((): SpanNode[] => []);
  for (const node of trace.graph.nodes) {
    const waiter = node.isEntry ? node.facts.role !== 'consumer' && node.parent : node.joined && node.container;
    if (waiter) awaited[waiter.first]!.push(node);
  }

  const path: Segment[] = [];
  const pending: Segment[] = [{ node: root, ...at(root) }];
  for (let visit = pending.pop(); visit; visit = pending.pop()) {
    const { node, start } = visit;
    let cursor = visit.end;
    for (const child of awaited[node.first]!.sort((a, b) => at(b).end - at(a).end)) {
      const [from, to] = [Math.max(start, at(child).start), Math.min(cursor, at(child).end)];
      const ranBeside = cursor < visit.end && at(child).end > cursor + child.slack / 1e6;
      if (from >= to || ranBeside) continue;
      if (to < cursor) path.push({ node, start: to, end: cursor });
      pending.push({ node: child, start: from, end: to });
      cursor = from;
    }
    if (cursor > start) path.push({ node, start, end: cursor });
  }
  return path.sort((a, b) => a.start - b.start);
}
