import fs from 'node:fs';
import { steadyNow } from '../../util/clock.js';

/** Why a trace was not analysed, in the words of its warning. The keys are the values of a metric's label. */
export const FAILURES = {
  error: 'its analysis failed',
  timeout: 'its analysis took too long',
  memory: 'its analysis needs too much memory',
  crash: 'the bridge crashed while analysing it',
} as const;
export type Failure = keyof typeof FAILURES;

export interface TraceFailure {
  readonly id: string;
  readonly failure: Failure;
  readonly detail?: string;
}

const MAX_SAVED = 256;

/** The traces that are not to be analysed again. A file keeps them through a crash, with the trace that is in hand. */
export class SkipList {
  private readonly entries = new Map<string, { failure: Failure; addedAt: number }>();
  private inHand: string | undefined;

  constructor(
    private readonly path: string,
    private readonly rememberMs: number,
  ) {
    for (const line of fs.existsSync(path) ? fs.readFileSync(path, 'utf8').split('\n') : []) {
      const [id, failure = ''] = line.split(' ');
      if (Object.hasOwn(FAILURES, failure))
        this.entries.set(id!, { failure: failure as Failure, addedAt: steadyNow() });
    }
  }

  get(id: string): Failure | undefined {
    return this.entries.get(id)?.failure;
  }

  add(ids: readonly string[], failure: Failure): void {
    for (const id of ids) this.entries.set(id, { failure, addedAt: steadyNow() });
    this.save();
  }

  /** If the process ends before the next call, the next process skips this trace. */
  hold(id: string | undefined): void {
    if (id === this.inHand) return;
    this.inHand = id;
    this.save();
  }

  expire(now: number): void {
    const { size } = this.entries;
    for (const [id, { addedAt }] of this.entries) if (now - addedAt > this.rememberMs) this.entries.delete(id);
    if (this.entries.size < size) this.save();
  }

  private save(): void {
    const lines = [...this.entries].slice(-MAX_SAVED).map(([id, { failure }]) => `${id} ${failure}\n`);
    if (this.inHand && !this.entries.has(this.inHand)) lines.push(`${this.inHand} crash\n`);
    try {
      if (lines.length === 0) return fs.rmSync(this.path, { force: true });
      fs.writeFileSync(`${this.path}.new`, lines.join(''), { mode: 0o600 });
      fs.renameSync(`${this.path}.new`, this.path);
    } catch {
      // On a full disk the list still holds for this process, and the pipeline reports the disk.
    }
  }
}
