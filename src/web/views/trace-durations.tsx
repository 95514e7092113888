import type { TraceData } from '../../api/traces.js';
import { duration } from '../format.js';

/** Less than this is rounding. */
const differ = (a: number, b: number) => Math.abs(a - b) > 0.02 * Math.max(a, b) + 0.002;

/** The duration that the list shows, and beside it any other that the waterfall would seem to say. */
export function Durations({ trace, spans }: TraceData) {
  const drawn = spans.reduce((latest, span) => Math.max(latest, span.start_ms + span.duration_ms), 0);
  const isAligned = spans.some(({ skew_ms: skew }) => skew !== 0) && differ(drawn, trace.duration_ms);
  const root = spans.reduce((longest, span) => Math.max(longest, span.parent === null ? span.duration_ms : 0), 0);
  return (
    <>
      <span title="From the first start to the last end of its spans">{duration(trace.duration_ms)}</span>
      {isAligned && <span>{duration(drawn)} with its hosts' clocks aligned</span>}
      {differ(root, drawn) && <span>{duration(root)} in its root span</span>}
    </>
  );
}
