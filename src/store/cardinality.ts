import type { Span } from '../core/otlp/span.js';
import type { PeriodRollup } from './rollups.js';
import { storable } from './summary.js';

export const MANY_VALUES = 10_000;

const HOUR_MS = 3_600_000;
const REPORT_MS = 10_000;
/** HyperLogLog with 1,024 registers is off by about 3%, and the sketches take 4 MiB at the most. */
const BITS = 10;
const REGISTERS = 1 << BITS;
const MAX_SKETCHES = 4096;

interface Sketch {
  readonly service: string;
  readonly key: string;
  readonly registers: Uint8Array;
  seen: number;
}

/** Estimates how many distinct values each span attribute of each service takes within the hour. */
export class Cardinality {
  /** By service, and then by the hash of the key. */
  private readonly sketches = new Map<string, Map<number, Sketch>>();
  private size = 0;
  private hour = 0;
  private reportedAt = 0;
  private unreported = 0;

  turnTo(now: number): void {
    if (Math.floor(now / HOUR_MS) === this.hour) return;
    this.sketches.clear();
    [this.hour, this.size] = [Math.floor(now / HOUR_MS), 0];
  }

  add(span: Span, keyHash: number, valueHash: number, keyFrom: number, keyTo: number): void {
    const { service } = span.process;
    const ofService = this.sketches.get(service);
    // Small integers are the cheapest keys that a Map has.
    let sketch = ofService?.get(keyHash >> 2);
    if (!sketch) {
      if (this.size >= MAX_SKETCHES) return;
      this.size++;
      const key = span.bytes.toString('utf8', keyFrom, Math.min(keyTo, keyFrom + 256));
      sketch = { service, key, registers: new Uint8Array(REGISTERS), seen: 0 };
      this.sketches.set(service, (ofService ?? new Map<number, Sketch>()).set(keyHash >> 2, sketch));
    }
    const rank = Math.clz32(valueHash << BITS) + 1;
    if (sketch.registers[valueHash >>> (32 - BITS)]! < rank) sketch.registers[valueHash >>> (32 - BITS)] = rank;
    if (++sketch.seen % MANY_VALUES === 0) this.unreported++;
  }

  /** The attributes that are past the mark, as counts of `period`. */
  rollups(now: number, period: number): PeriodRollup[] {
    if (this.unreported === 0 && now - this.reportedAt < REPORT_MS) return [];
    [this.reportedAt, this.unreported] = [now, 0];
    const sketches = [...this.sketches.values()].flatMap((ofService) => [...ofService.values()]);
    return sketches.flatMap(({ service, key, registers, seen }) => {
      if (seen < MANY_VALUES || key.startsWith('raceway.')) return [];
      const harmonic = registers.reduce((sum, rank) => sum + 2 ** -rank, 0);
      const estimate = Math.round(((0.7213 / (1 + 1.079 / REGISTERS)) * REGISTERS ** 2) / harmonic);
      return estimate > MANY_VALUES
        ? { period, kind: 'cardinality', key: [service, key].map(storable), counts: { max: estimate } }
        : [];
    });
  }
}
