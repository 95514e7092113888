import {
  type Attributes,
  type Context,
  isSpanContextValid,
  type TextMapGetter,
  type TextMapPropagator,
  type TextMapSetter,
  trace,
  TraceFlags,
  createContextKey,
} from '@opentelemetry/api';
import {
  CompositePropagator,
  isTracingSuppressed,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from '@opentelemetry/core';
import { type CarriedClock, formatHeader, MAX_WIRE_COMPONENTS, parseClock, toUuid } from '../core/causality/header.js';
import { CARRIED, clocks, plainEntries } from './clocks.js';
import { guarded } from './guard.js';

const HEADER = 'raceway-clock';
/** Servers commonly refuse a header of 8 KiB. */
const MAX_SENT = 4096;
const MAX_RECEIVED = 8192;

/** Set where headers are asked for by hand: the URL that they are for, or true for any. */
export const TARGET = createContextKey('raceway-bridge target');

export interface PropagatorOptions {
  /**
   * The header names your services and hosts, so it goes only to URLs that contain one of these texts or match one of
   * these patterns. By default: loopback, and hosts without a dot, such as `http://payments:8080`.
   */
  readonly targets?: readonly (string | RegExp)[];
  /** What writes the other headers. By default: traceparent, tracestate and baggage. */
  readonly inner?: TextMapPropagator;
}

const DEFAULT_TARGETS = [/^(\w+:\/\/)?([\w-]+|127\.[\d.]+|\[::1\])(:\d+)?(\/|$)/];

/** Reads and writes `raceway-clock` beside traceparent, so that a trace passes through services on Raceway's own SDKs. */
export class RacewayPropagator implements TextMapPropagator {
  private readonly inner: TextMapPropagator;
  private readonly targets: readonly (string | RegExp)[];

  constructor({ targets = DEFAULT_TARGETS, inner }: PropagatorOptions = {}) {
    this.targets = targets;
    this.inner =
      inner ?? new CompositePropagator({ propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()] });
  }

  fields(): string[] {
    return [...this.inner.fields(), HEADER];
  }

  inject(context: Context, carrier: unknown, setter: TextMapSetter): void {
    guarded(() => {
      this.inner.inject(context, carrier, setter);
      const span = trace.getSpan(context);
      const clock = span && clocks.get(span);
      if (!clock || isTracingSuppressed(context)) return;
      const target =
        (context.getValue(TARGET) as string | true | undefined) ??
        targetOf((span as { attributes?: Attributes }).attributes ?? {});
      if (target !== true && !this.allows(target)) return;

      const { traceId, spanId } = span.spanContext();
      const { service, instance } = clock.trace;
      clock.trace.count++;
      // The calling span is both the id in traceparent and the sender's own.
      const fields = { traceId: toUuid(traceId), spanId, parentSpanId: spanId, service, instance };
      const entries = plainEntries(clock);
      const header = formatHeader({ ...fields, clock: entries });
      setter.set(
        carrier,
        HEADER,
        header.length <= MAX_SENT ? header : formatHeader({ ...fields, clock: entries.slice(-1) }),
      );
    });
  }

  extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
    const extracted = guarded(() => this.inner.extract(context, carrier, getter)) ?? context;
    const withClock = guarded(() => {
      const [text] = [getter.get(carrier, HEADER)].flat();
      const header = typeof text === 'string' && text.length <= MAX_RECEIVED ? parseClock(text) : '';
      return typeof header === 'string' ? undefined : continueFrom(header, extracted);
    });
    return withClock ?? extracted;
  }

  /** A query may hold any text, so it cannot make a target allowed. */
  private allows(url: string): boolean {
    const place = url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//');
    return this.targets.some((target) =>
      typeof target === 'string' ? place.includes(target) : place.search(target) >= 0,
    );
  }
}

function targetOf(attributes: Attributes): string {
  const keys = ['url.full', 'http.url', 'server.address', 'net.peer.name', 'messaging.destination.name'];
  return String(keys.map((key) => attributes[key]).find(Boolean) ?? '');
}

function continueFrom(header: CarriedClock, context: Context): Context | undefined {
  const known = trace.getSpanContext(context);
  const traceId = header.traceId?.replaceAll('-', '').toLowerCase() ?? known?.traceId ?? '';
  if (known?.isRemote && known.traceId !== traceId) return undefined;
  // Raceway's SDKs put a fresh id into traceparent, which no span will ever have. Their own is in parent_span_id.
  const spanId = header.parentSpanId ?? header.spanId ?? known?.spanId ?? '';
  const parent = { traceFlags: TraceFlags.SAMPLED, ...(known?.isRemote && known), traceId, spanId, isRemote: true };
  if (!isSpanContextValid(parent)) return undefined;
  return trace.setSpanContext(context, parent).setValue(CARRIED, header.clock.slice(-MAX_WIRE_COMPONENTS / 2));
}
