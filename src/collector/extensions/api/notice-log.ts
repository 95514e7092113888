// Keeps the Pipeline view's notices in the data folder. The metrics that they are counted from begin at zero with each start.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { type GapCount, type Notice, noticesOf } from '../../../core/races/findings/notices.js';
import { isoTime } from '../../../core/races/findings/occurrence.js';
import { codeOf, messageOf } from '../../../util/errors.js';
import type { Context } from '../../component.js';
import type { Metrics } from '../../telemetry/metrics.js';

const SAVE_MS = 5000;
/** A notice goes once its cause has not been seen for this long. */
const RETENTION_MS = 86_400_000;
const MAX_NOTICES = 200;

const savedFile = z.object({
  version: z.literal(1),
  understood: z.number(),
  gaps: z.array(
    z.object({
      cause: z.enum(['hidden-values', 'no-request', 'no-system', 'no-text', 'unknown-system', 'not-understood']),
      instrumentation: z.string(),
      system: z.string().optional(),
      service: z.string().optional(),
      statements: z.number(),
      lastSeen: z.number().min(0).max(8e15),
    }),
  ),
});

type DatedGap = GapCount & { readonly lastSeen: number };
export type DatedNotice = Notice & { readonly last_seen: string };

const keyOf = ({ cause, instrumentation, system, service }: GapCount) =>
  JSON.stringify([cause, instrumentation, system, service]);

/** Metrics outlast a reload, and several extensions may show them, so each set has one log. */
const LOGS = new WeakMap<Metrics, NoticeLog>();

export class NoticeLog {
  private readonly path: string;
  private readonly gaps = new Map<string, DatedGap>();
  /** How much of each series of the metric has been added to `gaps`. */
  private readonly counted = new Map<string, number>();
  private understoodEarlier = 0;
  private understood = 0;
  private isSaved = true;

  static of(context: Pick<Context, 'metrics' | 'data' | 'log'>): NoticeLog {
    if (!LOGS.has(context.metrics)) LOGS.set(context.metrics, new NoticeLog(context));
    return LOGS.get(context.metrics)!;
  }

  private constructor(private readonly context: Pick<Context, 'metrics' | 'data' | 'log'>) {
    this.path = join(context.data.path, 'notices.json');
    try {
      const { understood, gaps } = savedFile.parse(JSON.parse(readFileSync(this.path, 'utf8')));
      this.understoodEarlier = understood;
      for (const gap of gaps) this.gaps.set(keyOf(gap), gap);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') context.log.warn(`Cannot read ${this.path}, so notices are counted from zero.`);
    }
  }

  async list(now = Date.now()): Promise<DatedNotice[]> {
    await this.update(now);
    return [...this.gaps.values()].flatMap(({ lastSeen, ...gap }) =>
      noticesOf([gap], this.understood).map((notice) => ({ ...notice, last_seen: isoTime(lastSeen) })),
    );
  }

  /** Saves every few seconds. Returns a function that ends this, and saves once more. */
  keepSaved(): () => Promise<void> {
    const timer = setInterval(() => void this.save(), SAVE_MS).unref();
    return () => {
      clearInterval(timer);
      return this.save();
    };
  }

  private async update(now: number): Promise<void> {
    const { gaps, statements } = this.context.metrics;
    const understood = (await statements.get()).values.find(({ labels }) => labels.outcome === 'understood');
    const series = (await gaps.get()).values;
    const total = this.understoodEarlier + (understood?.value ?? 0);
    if (total !== this.understood && this.gaps.size > 0) this.isSaved = false;
    this.understood = total;

    for (const [key, { lastSeen }] of this.gaps) if (lastSeen < now - RETENTION_MS) this.gaps.delete(key);
    for (const { labels, value } of series) {
      const gap = { ...labels, statements: value } as GapCount;
      const key = keyOf(gap);
      const added = value - (this.counted.get(key) ?? 0);
      if (added <= 0) continue;
      this.counted.set(key, value);
      this.gaps.set(key, { ...gap, statements: added + (this.gaps.get(key)?.statements ?? 0), lastSeen: now });
      this.isSaved = false;
    }
  }

  private async save(): Promise<void> {
    await this.update(Date.now());
    if (this.isSaved) return;
    const gaps = [...this.gaps.values()].slice(-MAX_NOTICES);
    try {
      const text = JSON.stringify({ version: 1, understood: this.understood, gaps });
      writeFileSync(`${this.path}.new`, text, { mode: 0o600 });
      renameSync(`${this.path}.new`, this.path);
      this.isSaved = true;
    } catch (error) {
      this.context.log.debug(`Cannot save the notices, and will try again: ${messageOf(error)}`);
    }
  }
}
