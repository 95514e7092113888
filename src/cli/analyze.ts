import { readSpans } from '../input/read.js';
import { findSources } from '../input/sources.js';
import { DEFAULT_RULES } from '../races/race.js';
import { survey } from '../report/survey.js';
import { plural } from '../terminal.js';
import { note, progressLine } from './output.js';
import { announce, type VerdictOptions } from './verdict.js';

export async function analyze(paths: string[], options: VerdictOptions): Promise<number> {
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
  return announce(await survey(batches, DEFAULT_RULES, undefined, onTrace).finally(() => progress.clear()), options);
}
