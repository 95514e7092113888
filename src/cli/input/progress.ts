import { type ReadOptions, readSpans } from './read.js';
import { findSources } from './sources.js';
import { note, progressLine } from '../output.js';

/** Reads the files that the arguments name, and shows how far it has come on a terminal. */
export function readWithProgress(paths: readonly string[], service?: string, onReport?: ReadOptions['onReport']) {
  const sources = findSources(paths);
  const total = sources.reduce((sum, { size }) => sum + (size ?? NaN), 0);
  const progress = progressLine();
  let read = 0;
  const batches = readSpans(sources, {
    service,
    onReport,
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
  return { sources, batches, progress };
}
