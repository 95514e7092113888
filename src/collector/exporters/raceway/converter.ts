import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import type { Rules } from '../../../core/races/race.js';
import type { RacewayEvent } from '../../../core/raceway-events/event.js';
import { asBuffer } from '../../../util/thread.js';
import { GuardedThread } from '../../isolation/guarded-thread.js';
import { FAILURES, type TraceFailure } from '../../isolation/skip-list.js';
import { packTraces, type WholeTrace } from '../../isolation/trace-job.js';
import type { ConvertService } from './convert-worker.js';

const LIMITS = { timeoutMs: 10_000, heapBytes: 512 * 2 ** 20, rememberMs: 600_000 };
const SPANS_PER_PIECE = 200;

/** Events in causal order. They stay outside the heap until one is asked for. */
export class EventList {
  /** Spans that could not be turned into events. */
  lostSpans = 0;
  private readonly texts: { bytes: Buffer; from: number; to: number }[] = [];

  get length(): number {
    return this.texts.length;
  }

  at(index: number): RacewayEvent {
    const { bytes, from, to } = this.texts[index]!;
    return JSON.parse(bytes.toString('utf8', from, to)) as RacewayEvent;
  }

  add(bytes: Buffer, sizes: readonly number[]): void {
    let at = 0;
    for (const size of sizes) this.texts.push({ bytes, from: at, to: (at += size) });
  }
}

interface Order {
  readonly rules: Rules;
  readonly wanted: ReadonlyMap<string, readonly Occurrence[]>;
}

/** Has traces turned into events on a worker. A trace that fails there is sent in pieces, without its SQL's accesses. */
export class Converter {
  private readonly thread: GuardedThread<ConvertService>;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    skipListPath: string,
    private readonly wasSent: (id: string) => boolean,
    private readonly warn: (message: string) => void,
  ) {
    const file = 'collector/exporters/raceway/convert-worker.js';
    const onFailure = (failure: TraceFailure) => this.complain(failure);
    this.thread = new GuardedThread({ ...LIMITS, file, setup: undefined, skipListPath, onFailure });
  }

  /** Calls take turns, since several pipelines may share the exporter. */
  convert(traces: readonly WholeTrace[], order: Order): Promise<EventList> {
    const result = this.last.then(() => this.convertNow(traces, order));
    this.last = result.catch(() => undefined);
    return result;
  }

  close(): void {
    this.thread.close();
  }

  private async convertNow(traces: readonly WholeTrace[], order: Order): Promise<EventList> {
    const events = new EventList();
    const plain = { ...order, rules: { ...order.rules, databases: false } };
    for (const { id, spans } of await this.attempt(traces, order, events)) {
      for (let at = 0; at < spans.length; at += SPANS_PER_PIECE) {
        const piece = { id, spans: spans.slice(at, at + SPANS_PER_PIECE) };
        const failed = await this.attempt([piece], plain, events, `/${at}`);
        if (failed.length > 0) events.lostSpans += piece.spans.length;
      }
    }
    this.thread.tidy();
    return events;
  }

  /** Adds to `events`, and returns the traces that failed. `suffix` gives a piece its own place in the skip list. */
  private async attempt(
    traces: readonly WholeTrace[],
    order: Order,
    events: EventList,
    suffix = '',
  ): Promise<WholeTrace[]> {
    const isSkipped = ({ id }: WholeTrace) => this.thread.failureOf(id + suffix) !== undefined;
    const sent = new Set<string>();
    for (;;) {
      if (this.thread.isClosed) throw new Error('the bridge is stopping');
      const rest = traces.filter((trace) => !isSkipped(trace));
      if (rest.length === 0) return [...traces];
      const { job, items } = packTraces(rest);
      const named = items.map(({ id, size }) => ({ id: id + suffix, size }));
      const converted = await this.thread.run(named, (thread) => thread.call('convert', { ...job, ...order, sent }));
      if (!converted) continue;
      // Only this thread knows what the server has. If that holds a parent, the worker is told and asked again.
      const parents = converted.asked.filter(this.wasSent);
      for (const id of parents) sent.add(id);
      if (parents.length > 0) continue;

      events.add(asBuffer(converted.bytes), converted.sizes);
      for (const failure of converted.failures) this.complain(failure);
      const thrown = new Set(converted.failures.map(({ id }) => id));
      return traces.filter((trace) => thrown.has(trace.id) || isSkipped(trace));
    }
  }

  private complain({ id, failure, detail }: TraceFailure): void {
    this.warn(`Trace ${id} cannot be turned into events as a whole: ${FAILURES[failure]} (${detail}).`);
  }
}
