/** The milliseconds of a trace that are in view. */
export class Zoom {
  readonly from: number;
  readonly length: number;

  /** It is moved and cut to lie within the `whole` trace. */
  constructor(
    private readonly whole: number,
    from = 0,
    length = whole,
  ) {
    this.length = Math.min(whole, Math.max(length, 0.01));
    this.from = Math.max(0, Math.min(from, whole - this.length));
  }

  /** From the form in the URL, `12.5-40`. */
  static parse(whole: number, text: string): Zoom {
    const [from = NaN, to = NaN] = text.split('-').map(Number);
    return from < to ? new Zoom(whole, from, to - from) : new Zoom(whole);
  }

  get isWhole(): boolean {
    return this.length >= this.whole;
  }

  toString(): string {
    return this.isWhole ? '' : [this.from, this.from + this.length].map((ms) => Number(ms.toFixed(3))).join('-');
  }

  /** From 0 at the left edge to 1 at the right. */
  shareOf(ms: number): number {
    return (ms - this.from) / this.length;
  }

  between(fromShare: number, toShare: number): Zoom {
    return new Zoom(this.whole, this.from + fromShare * this.length, (toShare - fromShare) * this.length);
  }

  scaled(factor: number, centre = this.from + this.length / 2): Zoom {
    return new Zoom(this.whole, centre - (factor * this.length) / 2, factor * this.length);
  }

  around(start: number, length: number): Zoom {
    return new Zoom(this.whole, start - 0.05 * length, 1.1 * length);
  }

  /** Moved, if it shows nothing of this time. */
  showing(start: number, length: number): Zoom {
    const isInView = this.shareOf(start) < 1 && this.shareOf(start + length) > 0;
    return isInView ? this : new Zoom(this.whole, start - 0.1 * this.length, this.length);
  }
}
