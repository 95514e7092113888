import type { Span } from './waterfall/tree.js';

export interface Side {
  spans: number;
  errors: number;
  ms: number;
}

/** What two traces did at one place: the spans that the same path of operations leads to. */
export interface Change {
  readonly service: string;
  readonly operation: string;
  readonly depth: number;
  readonly sides: readonly [Side, Side];
  readonly children: Map<string, Change>;
}

const changeAt = ({ service, operation, depth }: Span): Change => ({
  ...{ service, operation, depth, children: new Map() },
  sides: [
    { spans: 0, errors: 0, ms: 0 },
    { spans: 0, errors: 0, ms: 0 },
  ],
});

/** Parents first. The first roots are paired whatever their names, so that a route can be compared with its successor. */
export function changesBetween(a: readonly Span[], b: readonly Span[]): Change[] {
  const roots = new Map<string, Change>();
  for (const [side, spans] of [a, b].entries()) {
    const places: Change[] = [];
    for (const span of spans) {
      const siblings = span.parent === null ? roots : places[span.parent]!.children;
      const key = places.length === 0 ? '' : JSON.stringify([span.service, span.operation]);
      if (!siblings.has(key)) siblings.set(key, changeAt(span));
      places.push(siblings.get(key)!);
      const sums = siblings.get(key)!.sides[side]!;
      sums.spans++;
      sums.errors += Number(span.error);
      sums.ms += span.duration_ms;
    }
  }
  const [changes, waiting] = [[] as Change[], [...roots.values()].reverse()];
  for (let change; (change = waiting.pop());) {
    changes.push(change);
    for (const child of [...change.children.values()].reverse()) waiting.push(child);
  }
  return changes;
}
