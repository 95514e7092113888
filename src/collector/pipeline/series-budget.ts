/** Marks a series that counts what had no room for a series of its own. */
export const OVERFLOW_ATTRIBUTE = 'otel.metric.overflow';

/** What a line of a scrape holds beside the metric's name and labels: an ending, a bound, a value and a time. */
export const SCRAPE_LINE_BYTES = 48;

/** For the series that keep totals right, the budget is this much larger. */
const RESERVE = 1.25;

/**
 * Divides the bytes for metric series among services. A service may grow only while it holds less than a multiple of
 * what is still free. So one with ids in its labels always leaves room, also for services that have not yet been seen.
 */
export class SeriesBudget {
  maxBytes = Infinity;
  private usedBytes = 0;
  private readonly byService = new Map<string, number>();

  /** With a `multiple` of 1, a service that is alone gets half of the budget, and with 3 three quarters. */
  constructor(private readonly multiple: number) {}

  hasShare(service: string, bytes = 0): boolean {
    const free = this.maxBytes - this.usedBytes - bytes;
    return (this.byService.get(service) ?? 0) < this.multiple * free;
  }

  hasReserve(bytes = 0): boolean {
    return this.usedBytes + bytes < RESERVE * this.maxBytes;
  }

  /** A negative number gives bytes back. */
  charge(service: string, bytes: number): void {
    const held = (this.byService.get(service) ?? 0) + bytes;
    this.usedBytes += bytes;
    if (held === 0) this.byService.delete(service);
    else this.byService.set(service, held);
  }

  /** The services that may not grow. */
  crowdedServices(): Set<string> {
    return new Set([...this.byService.keys()].filter((service) => !this.hasShare(service)));
  }
}
