import { survey } from '../report/survey.js';
import { plural } from '../../util/terminal.js';
import { readWithProgress } from '../reading.js';
import { Verdict, type VerdictOptions } from '../verdict.js';

export async function analyze(paths: string[], options: VerdictOptions): Promise<number> {
  const verdict = await Verdict.prepare(options);
  const { sources, batches, progress } = readWithProgress(paths);
  const onTrace = (done: number) => progress.show(() => `Analysing: ${plural(done, 'trace')}`);
  const found = await survey(batches, verdict.detection, undefined, onTrace).finally(() => progress.clear());
  return verdict.announce(found, sources[0]!.name);
}
