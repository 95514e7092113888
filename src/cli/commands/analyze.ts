import { survey } from '../report/analyze-spans.js';
import { plural } from '../../util/terminal.js';
import { readWithProgress } from '../input/progress.js';
import { Verdict, type VerdictOptions } from '../report/gate.js';

export async function analyze(paths: string[], options: VerdictOptions): Promise<number> {
  const verdict = await Verdict.prepare(options);
  const { sources, batches, progress } = readWithProgress(paths);
  const onTrace = (done: number) => progress.show(() => `Analysing: ${plural(done, 'trace')}`);
  const found = await survey(batches, verdict.detection, undefined, onTrace).finally(() => progress.clear());
  return verdict.announce(found, sources[0]!.name);
}
