import { callsIn } from '../core/insight/calls.js';
import { ABSENT, Kind, type Span, Status } from '../core/otlp/span.js';
import { durationMs, millisAt } from '../core/otlp/time.js';
import { asText } from '../core/otlp/values.js';
import { maskIds } from '../core/races/pattern.js';
import { openingName, plainEventCount } from '../core/raceway-events/kinds.js';
import { detached } from '../util/text.js';
import { countedAt, type Extent, PERIOD_MS, periodOf } from './periods.js';
import { Timing, Variable } from './counters.js';
import type { PeriodRollup, RollupKind } from './rollups.js';
import { storable, summarise, type TraceSummary } from './summary.js';
import type { AccessCount } from './verdicts.js';

const MAX_OPERATIONS = 2000;
/** An operation is made from no more of a name than this. */
const MAX_NAME = 512;
const HOUR_MS = 3_600_000;
const SAYS_NOTHING =
  /^(|span|unknown|unnamed|anonymous|<anonymous>|handler|request|operation|default|test|undefined|null)$/i;
const METHOD_ONLY = /^(HTTP|(HTTP )?(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS))$/;
const HEALTH_CHECK =
  /(^|[ /.])_?(health(z|check)?|(liveness|readiness|startup)|(live|ready)z?|ping|metrics)(\/\w+)?\/?$/i;

/** An operation is a span's name without the ids in it. */
export const operationOf = (name: string): string => storable(maskIds(name));

interface Name {
  readonly operation: string;
  readonly holdsId: boolean;
}

/** Turns span names into operations, and keeps an unruly service from making endless ones. */
export class OperationNames {
  private readonly known = new Map<string, Name>();
  private readonly operations = new Set<string>();
  private hour = 0;

  at(now: number): this {
    if (Math.floor(now / HOUR_MS) !== this.hour) this.operations.clear();
    this.hour = Math.floor(now / HOUR_MS);
    return this;
  }

  of(fullName: string): Name {
    let entry = this.known.get(fullName.slice(0, MAX_NAME));
    if (entry) return entry;
    const name = detached(fullName.slice(0, MAX_NAME));
    const masked = operationOf(name);
    const operation = this.operations.size < MAX_OPERATIONS || this.operations.has(masked) ? masked : '(other)';
    this.operations.add(operation);
    if (this.known.size >= 4 * MAX_OPERATIONS) this.known.clear();
    this.known.set(
      name,
      (entry = {
        operation,
        holdsId: masked.split('*').length > name.split('*').length && /[/=#:]\*|\*[/-]| \*$/.test(masked),
      }),
    );
    return entry;
  }
}

/** Gathers the counts behind the views of services and of instrumentation from one batch of traces. */
export class RollupBuilder {
  private readonly periods = new Map<number, Period>();

  constructor(private readonly names: OperationNames) {}

  /** Adds a trace, or with -1 takes back an earlier form of it. Returns its summary, with the events that are plain. */
  add(traceId: string, spans: readonly Span[], storedAt: number, sign: 1 | -1): TraceSummary {
    const events = new Map<string, number>();
    for (const span of spans)
      events.set(span.process.service, (events.get(span.process.service) ?? 0) + plainEventCount(span));
    const summary = summarise(traceId, spans, events);
    const period = this.periodOver(summary.startMs, summary.endMs, storedAt);
    period.addTrace(summary, spans, sign);
    if (summary.endMs < period.start + PERIOD_MS) for (const span of spans) period.addSpan(span, sign);
    else {
      for (const span of spans)
        this.periodOver(millisAt(span, span.startAt), millisAt(span, span.endAt), storedAt).addSpan(span, sign);
    }
    return summary;
  }

  addAccesses(
    accesses: readonly AccessCount[],
    sign: number,
    { startMs, endMs }: TraceSummary,
    storedAt: number,
  ): void {
    this.periodOver(startMs, endMs, storedAt).addAccesses(accesses, sign);
  }

  /** The period that counts what ran between these times. Its extent grows to hold them. */
  private periodOver(startMs: number, endMs: number, storedAt: number): Period {
    const time = countedAt(startMs, storedAt);
    const start = periodOf(time);
    let period = this.periods.get(start);
    if (!period) this.periods.set(start, (period = new Period(start, this.names)));
    period.firstMs = Math.min(period.firstMs, time);
    period.lastMs = Math.max(period.lastMs, time, Math.min(endMs, storedAt, start + PERIOD_MS));
    return period;
  }

  /** The newest first. */
  extents(): Extent[] {
    return [...this.periods.values()]
      .map(({ start, firstMs, lastMs }) => ({ period: start, firstMs, lastMs }))
      .sort((a, b) => b.period - a.period);
  }

  rollups(): PeriodRollup[] {
    return [...this.periods].flatMap(([period, own]) => own.rollups().map((rollup) => ({ period, ...rollup })));
  }
}

class Period {
  firstMs = Infinity;
  lastMs = 0;
  private readonly operations = new Map<string, Map<string, Timing>>();
  private readonly traces = new Map<string, Timing>();
  private readonly variables = new Map<string, Variable>();
  private readonly others = new Map<string, Omit<PeriodRollup, 'period'>>();

  constructor(
    readonly start: number,
    private readonly names: OperationNames,
  ) {}

  /** Counts what belongs to the trace as a whole. */
  addTrace({ service, startMs, endMs, failed }: TraceSummary, spans: readonly Span[], sign: number): void {
    if (!this.traces.has(service)) this.traces.set(service, new Timing([service]));
    this.traces.get(service)!.add(endMs - startMs, failed, sign);
    const { calls, orphans } = callsIn(spans);
    for (const { from, to, link, count } of calls) {
      this.bump('call', [from, to, link], 'count', sign * count);
      this.bump('call', [from, to, link], 'traces', sign);
    }
    for (const name of orphans.length > 0 ? new Set(orphans.map(({ process }) => process.service)) : []) {
      this.bump('flaw', ['missing-parents', name, ''], 'count', sign);
    }
  }

  /** Those of one trace. */
  addAccesses(accesses: readonly AccessCount[], sign: number): void {
    for (const access of accesses) {
      let variable = this.variables.get(access[0]);
      if (!variable) this.variables.set(access[0], (variable = new Variable(access[0])));
      variable.add(access, accesses, sign);
    }
  }

  rollups(): Omit<PeriodRollup, 'period'>[] {
    const timed = (kind: RollupKind, timings: Iterable<Timing | Variable>) =>
      [...timings].map((timing) => ({ kind, key: timing.key, counts: timing.toCounts() }));
    const operations = [...this.operations.values()].flatMap((ofService) => timed('operation', ofService.values()));
    return [
      ...operations,
      ...timed('trace', this.traces.values()),
      ...timed('variable', this.variables.values()),
      ...this.others.values(),
    ];
  }

  addSpan(span: Span, sign: number): void {
    const { name, process } = span;
    const { operation, holdsId } = this.names.of(name);
    let ofService = this.operations.get(process.service);
    if (!ofService) this.operations.set(process.service, (ofService = new Map<string, Timing>()));
    let timing = ofService.get(operation);
    if (!timing)
      ofService.set(operation, (timing = new Timing([storable(process.service), operation, openingName(span)])));
    timing.add(durationMs(span), span.status === Status.Error, sign);

    if (holdsId) this.flaw('id-in-name', span, operation, sign);
    const isBare = name.length <= 12 && span.kind === Kind.Server && METHOD_ONLY.test(name);
    if (isBare || (name.length <= 12 && SAYS_NOTHING.test(name))) this.flaw('vague-name', span, name, sign);
    if (span.parentIdAt !== ABSENT) return;
    const route =
      (isBare ? asText(span.attribute('url.path') ?? span.attribute('http.target')) : undefined) ?? operation;
    if (route.length < 100 && HEALTH_CHECK.test(route)) this.flaw('health-checks', span, route, sign);
  }

  private flaw(type: string, span: Span, subject: string, sign: number): void {
    this.bump('flaw', [type, span.process.service, subject], 'count', sign);
  }

  private bump(kind: RollupKind, parts: string[], name: string, amount: number): void {
    const id = `${kind}\0${parts.join('\0')}`;
    let rollup = this.others.get(id);
    if (!rollup) this.others.set(id, (rollup = { kind, key: parts.map(storable), counts: {} }));
    rollup.counts[name] = (rollup.counts[name] ?? 0) + amount;
  }
}
