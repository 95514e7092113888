/** Counts the spans of a request that were refused alone, and keeps the first few reasons. */
export class Refusals {
  count = 0;
  private readonly reasons = new Set<string>();

  add(reason: string): void {
    this.count++;
    if (this.reasons.size < 3) this.reasons.add(reason);
  }

  include(other: Refusals): void {
    const count = this.count + other.count;
    for (const reason of other.reasons) this.add(reason);
    this.count = count;
  }

  get message(): string {
    return `${this.count} ${this.count === 1 ? 'span was' : 'spans were'} refused: ${[...this.reasons].join('; ')}`;
  }
}
