import { callsIn } from '../core/insight/calls.js';
import { bucketOf } from '../core/insight/latency.js';
import { Mark } from '../core/otlp/marks.js';
import { ABSENT, Kind, type Span, Status } from '../core/otlp/span.js';
import { durationMs } from '../core/otlp/time.js';
import { asText } from '../core/otlp/values.js';
import type { Observed } from '../core/races/history/access.js';
import { mayTouchState, observe } from '../core/races/analyse.js';
import { maskIds, variablePattern } from '../core/races/pattern.js';
import type { Rules } from '../core/races/race.js';
import { Trace } from '../core/races/evidence/trace.js';
import { countEvents } from '../core/raceway-events/count.js';
import { openingName } from '../core/raceway-events/kinds.js';
import { type Counts, periodOf, type PeriodRollup, type RollupKind } from './rollups.js';
import { storable, summarise, type TraceSummary } from './summary.js';

const MAX_OPERATIONS = 2000;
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

  of(name: string): Name {
    let entry = this.known.get(name);
    if (entry) return entry;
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

/** Durations in the making. Far cheaper to add to than `Counts`. */
class Timing {
  count = 0;
  errors = 0;
  sum = 0;
  squares = 0;
  readonly buckets = new Map<number, number>();

  constructor(readonly key: string[]) {}

  add(ms: number, failed: boolean, sign: number): void {
    this.count += sign;
    if (failed) this.errors += sign;
    this.sum += sign * ms;
    this.squares += sign * ms * ms;
    const bucket = bucketOf(ms);
    this.buckets.set(bucket, (this.buckets.get(bucket) ?? 0) + sign);
  }

  toCounts(): Counts {
    const { count, errors, sum, squares } = this;
    return {
      count,
      errors,
      sum,
      squares,
      ...Object.fromEntries([...this.buckets].map(([bucket, number]) => [`bucket:${bucket}`, number])),
    };
  }
}

/** Gathers the counts behind the views of services and of instrumentation from one batch of traces. */
export class RollupBuilder {
  private readonly periods = new Map<number, Period>();

  constructor(
    private readonly names: OperationNames,
    private readonly rules: Rules,
  ) {}

  /** Adds a trace, or with -1 takes back an earlier form of it. Returns its summary. */
  add(traceId: string, spans: readonly Span[], storedAt: number, sign: 1 | -1): TraceSummary {
    const start = periodOf(storedAt);
    let period = this.periods.get(start);
    if (!period) this.periods.set(start, (period = new Period(this.names)));
    const needsOrder = mayTouchState(spans, this.rules) || spans.some((span) => span.marks & Mark.Thread);
    const trace = needsOrder ? new Trace(traceId, spans) : undefined;
    const state = trace && { trace, observed: observe(trace, this.rules) };
    const summary = summarise(traceId, spans, countEvents(spans, this.rules, state));
    period.addTrace(summary, spans, sign);
    if (state) period.addAccesses(state.trace, state.observed, sign);
    return summary;
  }

  rollups(): PeriodRollup[] {
    return [...this.periods].flatMap(([period, own]) => own.rollups().map((rollup) => ({ period, ...rollup })));
  }
}

class Period {
  private readonly operations = new Map<string, Map<string, Timing>>();
  private readonly traces = new Map<string, Timing>();
  private readonly others = new Map<string, Omit<PeriodRollup, 'period'>>();

  constructor(private readonly names: OperationNames) {}

  addTrace({ service, startMs, endMs, failed }: TraceSummary, spans: readonly Span[], sign: number): void {
    if (!this.traces.has(service)) this.traces.set(service, new Timing([service]));
    this.traces.get(service)!.add(endMs - startMs, failed, sign);
    for (const span of spans) this.addSpan(span, sign);
    const { calls, orphans } = callsIn(spans);
    for (const { from, to, link, count } of calls) {
      this.bump('call', [from, to, link], 'count', sign * count);
      this.bump('call', [from, to, link], 'traces', sign);
    }
    for (const name of orphans.length > 0 ? new Set(orphans.map(({ process }) => process.service)) : []) {
      this.bump('flaw', ['missing-parents', name, ''], 'count', sign);
    }
  }

  addAccesses(trace: Trace, { accesses }: Observed, sign: number): void {
    const seen = new Set<string>();
    for (const { access, point } of accesses) {
      const pattern = access.inferred?.pattern ?? variablePattern(access.variable);
      const names = [
        'count',
        `access:${access.kind}`,
        `service:${trace.spanOf(point.node).process.service}`,
        `name:${access.variable.slice(0, 256)}`,
      ];
      if (seen.size < seen.add(pattern).size) names.push('traces');
      for (const name of names) this.bump('variable', [pattern], name, sign);
    }
  }

  rollups(): Omit<PeriodRollup, 'period'>[] {
    const timed = (kind: RollupKind, timings: Iterable<Timing>) =>
      [...timings].map((timing) => ({ kind, key: timing.key, counts: timing.toCounts() }));
    const operations = [...this.operations.values()].flatMap((ofService) => timed('operation', ofService.values()));
    return [...operations, ...timed('trace', this.traces.values()), ...this.others.values()];
  }

  private addSpan(span: Span, sign: number): void {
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
