import { readSpans } from '../input/read.js';
import { findSources } from '../input/sources.js';
import { survey } from '../report/survey.js';
import { plural } from '../terminal.js';
import { note, progressLine } from './output.js';
import { Verdict, type VerdictOptions } from './verdict.js';

export async function analyze(paths: string[], options: VerdictOptions): Promise<number> {
  const verdict = await Verdict.prepare(options);
  const sources = findSources(paths);
  const total = sources.reduce((sum, { size }) => sum + (size ?? NaN), 0);
  const progress = progressLine();
  let read = 0;
  const batches = readSpans(sources, {
    onBytes(count) {
      read += count;
      progress.show(
        () => `Reading: ${(read / 2 ** 20).toFixed(0)} MiB${total ? `, ${Math.floor((100 * read) / total)}%` : ''}`,
      );
    },
    onNote(text) {
      progress.clear();
      note(`warning: ${text}`);
    },
  });
  const onTrace = (done: number) => progress.show(() => `Analysing: ${plural(done, 'trace')}`);
  const found = await survey(batches, verdict.detection, undefined, onTrace).finally(() => progress.clear());
  return verdict.announce(found, sources[0]!.name);
}
