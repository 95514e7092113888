import { parseTraceState } from '../../../core/ottl/trace-state.js';

const ALL = 2n ** 56n;

/**
 * How many spans one stands for, where a sampler has left its threshold in the trace state, as in `ot=th:c`.
 * A fraction is rounded at random, so that totals are right on average.
 */
export function adjustedCount(traceState: string, random: () => number): number | undefined {
  if (!traceState.includes('ot=')) return undefined;
  const threshold = /(?:^|;)th:([\da-f]{1,14})(?:;|$)/i.exec(parseTraceState(traceState)?.get('ot') ?? '')?.[1];
  if (threshold === undefined) return undefined;
  const kept = ALL - BigInt(`0x${threshold.padEnd(14, '0')}`);
  return Number(ALL / kept) + Number(random() < Number(ALL % kept) / Number(kept));
}
