import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { append } from '../../core/multimap.js';
import { groupByTrace, Kind, type Span } from '../../core/otlp/span.js';
import { millisAt } from '../../core/otlp/time.js';
import type { HttpRequest } from './request.js';

/** The requests of one run or burst, by which their spans are told from those of resets and background work. */
export class Batch {
  readonly traceIds: string[] = [];
  readonly parentIds = new Set<string>();
  readonly from = Date.now();
  to = Infinity;

  /** Gives the request a trace of its own. One that a browser sent would make all copies one trace. */
  traced(request: HttpRequest): HttpRequest {
    const [traceId, parentId] = [randomBytes(16).toString('hex'), randomBytes(8).toString('hex')];
    this.traceIds.push(traceId);
    this.parentIds.add(parentId);
    const others = request.headers.filter(
      ([name]) => !/^(traceparent|tracestate|raceway-clock|b3|x-b3-.*)$/i.test(name),
    );
    return { ...request, headers: [...others, ['traceparent', `00-${traceId}-${parentId}-01`]] };
  }

  end(): this {
    this.to = Date.now() + 1;
    return this;
  }
}

/** An exporter that `prove` has set up sends every 100 ms. */
const QUIET_MS = 150;
/** A service that the application calls may export first. So may the application, behind a proxy that exports nothing. */
const CALLER_MS = 1500;

/** The spans that the application has sent. */
export class SpanLog {
  private readonly traces = new Map<string, Span[]>();
  private hasGivenUp = false;
  private isClosed = false;

  /** `waitMs` is how long spans may take to arrive. */
  constructor(
    private readonly waitMs: number,
    private readonly interrupted?: AbortSignal,
  ) {}

  add = (spans: readonly Span[]): void => {
    if (this.isClosed) return;
    for (const [id, members] of groupByTrace(spans)) for (const span of members) append(this.traces, id, span);
  };

  /** Lets go of the spans, and takes no more. */
  close(): void {
    this.isClosed = true;
    this.traces.clear();
  }

  /** Waits for the span of each request, and then for the rest. */
  async of(batches: readonly Batch[]): Promise<Span[]> {
    const expected = batches.reduce((sum, { traceIds }) => sum + traceIds.length, 0);
    const arrived = () => batches.flatMap((batch) => this.tracesOf(batch));
    const waitFor = async (isWanted: (span: Span) => boolean, ms: number) => {
      const isComplete = () => arrived().filter((spans) => spans.some(isWanted)).length >= expected;
      for (const deadline = performance.now() + ms; !isComplete() && performance.now() < deadline;)
        await sleep(20, undefined, { signal: this.interrupted });
      return isComplete();
    };
    const isOutermost = ({ parentId }: Span) => !parentId || batches.some(({ parentIds }) => parentIds.has(parentId));
    if (await waitFor(isEntry, this.hasGivenUp ? 0 : this.waitMs)) await waitFor(isOutermost, CALLER_MS);
    this.hasGivenUp = arrived().length === 0;
    const sinceEnd = Date.now() - Math.max(...batches.map(({ to }) => to));
    if (!this.hasGivenUp) await sleep(Math.max(0, QUIET_MS - sinceEnd));
    return arrived().flat();
  }

  /** An application that ignores `traceparent`, as Go does by default, is followed by time. */
  private tracesOf({ traceIds, from, to }: Batch): Span[][] {
    const named = traceIds.map((id) => this.traces.get(id)).filter((spans) => spans !== undefined);
    if (named.length > 0) return named;
    const beganWithin = (span: Span) => millisAt(span, span.startAt) >= from && millisAt(span, span.startAt) < to;
    return [...this.traces.values()].filter((spans) => spans.some((span) => !span.parentId && beganWithin(span)));
  }
}

const isEntry = (span: Span) => span.kind === Kind.Server || span.parentId === undefined;
