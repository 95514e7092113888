import { halveRequest } from '../../core/otlp/halve.js';
import { rescanRequest } from '../../core/otlp/scan.js';
import { countItems, type Signal } from '../../core/otlp/signals.js';
import type { Span } from '../../core/otlp/span.js';
import { type BatchVerdicts, joinVerdicts } from '../../store/verdicts.js';

interface Header {
  readonly items: number;
  readonly verdicts?: BatchVerdicts | undefined;
  /** The exporters that pass over this record, which is a copy made for another. */
  readonly skippedBy?: readonly string[] | undefined;
}

/** An OTLP request on its way through a pipeline. */
export class Batch {
  constructor(
    readonly signal: Signal,
    /** An Export*ServiceRequest in protobuf. */
    readonly bytes: Buffer,
    /** How many spans, data points or log records it holds. */
    readonly items: number,
    readonly verdicts?: BatchVerdicts,
    private scanned?: Span[],
  ) {}

  get spans(): Span[] {
    return (this.scanned ??= rescanRequest(this.bytes));
  }

  /** Nothing if it holds a single item. */
  halves(): Batch[] | undefined {
    return halveRequest(this.bytes)?.map((half) => new Batch(this.signal, half, countItems(this.signal, half)));
  }

  /** The parts of its record in a queue: the length of a JSON header, that header, and the request. */
  toRecord(skippedBy?: readonly string[]): Buffer[] {
    const header = Buffer.from(
      JSON.stringify({ items: this.items, verdicts: this.verdicts, skippedBy } satisfies Header),
    );
    const length = Buffer.allocUnsafe(4);
    length.writeUInt32LE(header.length);
    return [length, header, this.bytes];
  }

  static fromRecord(signal: Signal, record: Buffer): Pick<Header, 'skippedBy'> & { batch: Batch } {
    const bodyAt = 4 + record.readUInt32LE(0);
    const { items, verdicts, skippedBy } = JSON.parse(record.toString('utf8', 4, bodyAt)) as Header;
    return { batch: new Batch(signal, record.subarray(bodyAt), items, verdicts), skippedBy };
  }

  /** In protobuf, requests laid end to end are one request. */
  static join(batches: readonly Batch[]): Batch {
    if (batches.length === 1) return batches[0]!;
    return new Batch(
      batches[0]!.signal,
      Buffer.concat(batches.map((batch) => batch.bytes)),
      batches.reduce((sum, batch) => sum + batch.items, 0),
      joinVerdicts(batches.flatMap((batch) => batch.verdicts ?? [])),
    );
  }
}
