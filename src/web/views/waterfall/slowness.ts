// Which spans of a trace are slow, judged by that trace alone.
import type { SpanView as Span } from '../../../api/span-view.js';
import { count, duration } from '../../format.js';

/** A repeat is slow if it exceeds the median both by this factor and by this time. */
const SLOW = { factor: 3, ms: 5 };

/** Returns `spans`, in which each that is far slower than its repeats is an anomaly. `repeats` has lists of indexes. */
export function withSlowRepeats(spans: readonly Span[], repeats: Iterable<readonly number[]>): readonly Span[] {
  let marked: Span[] | undefined;
  for (const indexes of repeats) {
    const usual = Float64Array.from(indexes, (index) => spans[index]!.duration_ms).sort()[(indexes.length - 1) >> 1]!;
    for (const index of indexes) {
      const span = spans[index]!;
      if (span.anomaly || span.duration_ms < Math.max(SLOW.factor * usual, usual + SLOW.ms)) continue;
      const others = `half of its ${count(indexes.length)} repeats in this trace took ${duration(usual)} or less`;
      (marked ??= [...spans])[index] = { ...span, anomaly: `It took ${duration(span.duration_ms)}, where ${others}` };
    }
  }
  return marked ?? spans;
}

/** The index of the span with the most time of its own, in which none of its children ran. It is no root, unless all are. */
export function slowestOf(spans: readonly Span[]): number {
  const children = spans.map((): Span[] => []);
  for (const span of spans) if (span.parent !== null) children[span.parent]!.push(span);
  const hasChildren = spans.some(({ parent }) => parent !== null);
  const ownTimes = spans.map(({ parent, start_ms: start, duration_ms: length }, index) => {
    if (parent === null && hasChildren) return -1;
    let own = length;
    let cursor = start;
    for (const child of children[index]!.sort((a, b) => a.start_ms - b.start_ms)) {
      const end = Math.min(start + length, child.start_ms + child.duration_ms);
      own -= Math.max(0, end - Math.max(cursor, child.start_ms));
      cursor = Math.max(cursor, end);
    }
    return own;
  });
  return ownTimes.reduce((slowest, own, index) => (own > ownTimes[slowest]! ? index : slowest), 0);
}
