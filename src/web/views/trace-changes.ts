import type { TraceData } from '../../api/traces.js';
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
  /** The operation with nothing shortened. */
  readonly whole: string;
  readonly depth: number;
  readonly sides: readonly [Side, Side];
  readonly children: Map<string, Change>;
}

const changeAt = ({ service, operation, depth }: Span, whole: string): Change => ({
  ...{ service, operation, whole, depth, children: new Map() },
  sides: [
    { spans: 0, errors: 0, ms: 0 },
    { spans: 0, errors: 0, ms: 0 },
  ],
});

type Compared = Pick<TraceData, 'spans' | 'operations'>;

/** Parents first. The first roots are paired whatever their names, so that a route can be compared with its successor. */
export function changesBetween(a: Compared, b: Compared): Change[] {
  const roots = new Map<string, Change>();
  const numbers = new Map<string, number>();
  for (const [side, { spans, operations }] of [a, b].entries()) {
    const places: Change[] = [];
    for (const span of spans) {
      const siblings = span.parent === null ? roots : places[span.parent]!.children;
      const whole = operations[span.operation_index]!;
      if (!numbers.has(whole)) numbers.set(whole, numbers.size);
      const key = places.length === 0 ? '' : `${numbers.get(whole)} ${span.service}`;
      if (!siblings.has(key)) siblings.set(key, changeAt(span, whole));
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

/** The labels that stand for different statements, which differ only in what was shortened. */
export function ambiguousLabels(changes: readonly Change[]): Set<string> {
  const wholes = new Map(changes.map(({ operation, whole }) => [operation, whole]));
  return new Set(
    changes.filter(({ operation, whole }) => wholes.get(operation) !== whole).map(({ operation }) => operation),
  );
}
