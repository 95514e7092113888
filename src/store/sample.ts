// Reads the spans of the traces that match a search: of all, or of an even sample.
import { candidatesOf, readCandidates, shareToRead } from './candidates.js';
import type { Engine } from './engine.js';
import { summaryOf } from './rows.js';
import { isMatch } from './search-match.js';
import type { Sample, SampleSize, TraceFilter, TraceVisitor } from './store.js';

export async function sample(
  engine: Engine,
  filter: TraceFilter,
  size: SampleSize,
  visit: TraceVisitor,
): Promise<Sample> {
  const candidates = await candidatesOf(engine, filter, 'id');
  const { ids } = candidates;
  const chosen = spread(ids, Math.ceil(shareToRead(candidates, size) * ids.length));
  await readCandidates(engine, chosen, {
    visit(row, spans) {
      if (isMatch(row, spans, filter)) visit(summaryOf(row), spans);
    },
  });
  return { candidates: ids.length, read: chosen.length };
}

/** One from each of `count` equal stretches. Its place varies, or traffic that repeats a pattern would skew the sample. */
function spread(ids: readonly number[], count: number): readonly number[] {
  const startOf = (stretch: number) => Math.floor((stretch * ids.length) / count);
  let seed = 1;
  return Array.from({ length: count }, (_, stretch) => {
    seed = (seed * 48_271) % 0x7fffffff;
    return ids[startOf(stretch) + (seed % (startOf(stretch + 1) - startOf(stretch)))]!;
  });
}
