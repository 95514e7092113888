import type { Span } from '../otlp/span.js';
import { type PeriodRollup, periodOf } from './rollups.js';

export const MANY_VALUES = 10_000;

const HOUR_MS = 3_600_000;
const REPORT_MS = 10_000;
/** HyperLogLog with 1,024 registers is off by about 3%, and the sketches take 2 MiB at the most. */
const BITS = 10;
const REGISTERS = 1 << BITS;
const MAX_KEYS = 2048;

interface Sketch {
  readonly service: string;
  readonly key: string;
  readonly registers: Uint8Array;
  seen: number;
}

/** Estimates how many distinct values each span attribute takes within the hour. */
export class Cardinality {
  private readonly sketches = new Map<number, Sketch>();
  private hour = 0;
  private reportedAt = 0;
  private unreported = 0;

  turnTo(now: number): void {
    if (Math.floor(now / HOUR_MS) !== this.hour) this.sketches.clear();
    this.hour = Math.floor(now / HOUR_MS);
  }

  add(span: Span, keyHash: number, valueHash: number, keyFrom: number, keyTo: number): void {
    // Small integers are the cheapest keys that a Map has.
    let sketch = this.sketches.get(keyHash >> 2);
    if (!sketch) {
      if (this.sketches.size >= MAX_KEYS) return;
      const key = span.bytes.toString('utf8', keyFrom, Math.min(keyTo, keyFrom + 256));
      this.sketches.set(
        keyHash >> 2,
        (sketch = { service: span.process.service, key, registers: new Uint8Array(REGISTERS), seen: 0 }),
      );
    }
    const rank = Math.clz32(valueHash << BITS) + 1;
    if (sketch.registers[valueHash >>> (32 - BITS)]! < rank) sketch.registers[valueHash >>> (32 - BITS)] = rank;
    if (++sketch.seen % MANY_VALUES === 0) this.unreported++;
  }

  /** The attributes that are past the mark. */
  rollups(now: number): PeriodRollup[] {
    if (this.unreported === 0 && now - this.reportedAt < REPORT_MS) return [];
    [this.reportedAt, this.unreported] = [now, 0];
    return [...this.sketches.values()].flatMap(({ service, key, registers, seen }) => {
      if (seen < MANY_VALUES || key.startsWith('raceway.')) return [];
      const harmonic = registers.reduce((sum, rank) => sum + 2 ** -rank, 0);
      const estimate = Math.round(((0.7213 / (1 + 1.079 / REGISTERS)) * REGISTERS ** 2) / harmonic);
      return estimate > MANY_VALUES
        ? { period: periodOf(now), kind: 'cardinality', key: [service, key], counts: { max: estimate } }
        : [];
    });
  }
}
