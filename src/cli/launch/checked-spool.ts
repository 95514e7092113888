import { Kind, type Span } from '../../core/otlp/span.js';
import { plural } from '../../util/terminal.js';
import { Spool } from '../input/spool.js';

/** The parent of any other span is in its own process. These may have been called by a program without tracing. */
const mayBeCalled = ({ kind, hasRemoteParent }: Span) =>
  hasRemoteParent || kind === Kind.Server || kind === Kind.Consumer;

/** A spool that notices, as its traces are read, where spans are known to be missing. */
export class CheckedSpool extends Spool {
  private incomplete = 0;
  private example = '';

  override *inTimeOrder(maxSpans: number): Generator<[traceId: string, spans: Span[]]> {
    let previous = '';
    for (const [id, all] of super.inTimeOrder(maxSpans)) {
      // An application with its own exporter sends each span twice: there, and through the SDK's file.
      const spans = [...new Map(all.map((span) => [`${span.spanId} ${span.name}`, span])).values()];
      const isWhole = id !== previous && all.length < maxSpans;
      if (isWhole) this.check(spans);
      yield [(previous = id), spans];
    }
  }

  /** To be read after the traces. */
  get warnings(): string[] {
    if (this.incomplete === 0) return [];
    return [
      `spans are missing from ${plural(this.incomplete, 'trace')}, such as the parent of "${this.example}", ` +
        'so a race may have been missed. A process ended in the middle of a request, or before it had sent its spans.',
    ];
  }

  private check(spans: readonly Span[]): void {
    const ids = new Set(spans.map(({ spanId }) => spanId));
    const orphan = spans.find((span) => span.parentId && !ids.has(span.parentId) && !mayBeCalled(span));
    if (!orphan) return;
    this.incomplete++;
    this.example ||= orphan.name.slice(0, 80);
  }
}
