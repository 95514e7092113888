import type { Watermark } from './messages.js';

/** How far the analysis of each partition of spans has come, as heard on each partition of the visits topic. */
export class Watermarks {
  private readonly heard = new Map<number, { times: Map<string, number>; slowest: number }>();
  private least: number | undefined;

  constructor(partitions: readonly number[]) {
    for (const partition of partitions) this.heard.set(partition, { times: new Map(), slowest: -Infinity });
  }

  /** Minus infinity until every partition of spans has been heard of. */
  get slowest(): number {
    return (this.least ??= Math.min(...[...this.heard.values()].map(({ slowest }) => slowest)));
  }

  note(heardOn: number, { time, partitions, sizes }: Watermark): void {
    const entry = this.heard.get(heardOn)!;
    for (const { topic, partition } of partitions) {
      // An analyser that takes a partition over starts from earlier, with visits that have been published before.
      const name = `${topic}:${partition}`;
      entry.times.set(name, Math.max(time, entry.times.get(name) ?? time));
    }
    entry.slowest = Infinity;
    for (const [topic, size] of Object.entries(sizes)) {
      for (let partition = 0; partition < size && entry.slowest > -Infinity; partition++)
        entry.slowest = Math.min(entry.slowest, entry.times.get(`${topic}:${partition}`) ?? -Infinity);
    }
    this.least = undefined;
  }
}
