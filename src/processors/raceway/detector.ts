import { LRUCache } from 'lru-cache';
import { messageOf } from '../../errors.js';
import { encodeRequest } from '../../otlp/encode.js';
import { scanRequest } from '../../otlp/scan.js';
import { groupByTrace, type Span } from '../../otlp/span.js';
import type { AssemblySettings, Passage, ReleasedTrace, TraceProcessor } from '../../pipeline/contracts.js';
import type { SegmentLog } from '../../pipeline/segment-log.js';
import { type Detection, reasonToSilence } from '../../races/accepted.js';
import { type Analysis, analyse, mayTouchState, touchesState } from '../../races/analyse.js';
import { type Occurrence, recorder } from '../../races/occurrence.js';
import { CONFIDENCES, type Race, RACE_TYPES } from '../../races/race.js';
import { tagSpans } from '../../races/tags.js';
import { Trace, WARNING } from '../../races/trace.js';
import { Window } from '../../races/window.js';
import { type Log, throttled } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { ExpiringLog } from '../expiring-log.js';
import { RecentTraces } from './recent.js';

export interface DetectorOptions extends Detection {
  readonly assembly: AssemblySettings;
  readonly rememberMs: number;
  readonly memoryBytes: number;
  readonly diskBytes: number;
  readonly recentLog: SegmentLog;
  readonly log: Log;
  readonly metrics: Metrics;
}

/**
 * Occurrences and findings that have been counted and logged. Pipelines that share a receiver find the same races,
 * so all that count into one set of metrics share this. The store keeps the exact books.
 */
const REPORTED = new WeakMap<Metrics, LRUCache<string, true>>();

/** Gives released traces their clocks, and finds their races with themselves and with those released before. */
export class Detector implements TraceProcessor {
  readonly assembly: AssemblySettings;
  private readonly window: Window;
  private readonly recent: RecentTraces;
  /** Spans, not summaries, so that a newer release can read them by its own rules. */
  private readonly recentLog: ExpiringLog;
  private readonly reported: LRUCache<string, true>;
  private statements = { understood: 0, skipped: 0 };
  private unsaved: Buffer[] = [];
  private readonly complain: (message: string) => void;

  constructor(private readonly options: DetectorOptions) {
    this.assembly = options.assembly;
    this.window = new Window(options.rules, options.memoryBytes / 2);
    this.recent = new RecentTraces(options.memoryBytes / 2);
    this.reported = REPORTED.get(options.metrics) ?? new LRUCache({ maxSize: 50_000, sizeCalculation: () => 1 });
    REPORTED.set(options.metrics, this.reported);
    this.recentLog = new ExpiringLog(options.recentLog, options.diskBytes);
    this.complain = throttled(options.log, 'error');
    // Prometheus sees a counter's first rise only if it has seen it at zero.
    for (const type of RACE_TYPES)
      for (const confidence of CONFIDENCES) options.metrics.races.inc({ type, confidence }, 0);
    this.restore(Date.now());
  }

  process({ traces }: Passage, now: number): Passage {
    const races: Race[] = [];
    for (const trace of traces) {
      const { id, spans } = trace;
      this.guarded(id, spans, () => {
        const request = this.examine(id, spans, now, races);
        if (request) this.unsaved.push(request);
        trace.mayRace = request !== undefined;
      });
    }
    this.recent.expire(now - this.options.rememberMs);
    for (const [outcome, count] of Object.entries(this.statements))
      this.options.metrics.statements.inc({ outcome }, count);
    this.statements = { understood: 0, skipped: 0 };

    const occurrences = races.map(recorder()).map((occurrence) => {
      const silenced =
        reasonToSilence(this.options.accepted, { ...occurrence, routePairs: [occurrence.routes] }) !== undefined;
      return silenced ? { ...occurrence, silenced } : occurrence;
    });
    const tagRaces = (some: readonly ReleasedTrace[]) => tagSpans(some, races, occurrences);
    tagRaces(traces);
    for (const occurrence of occurrences) this.report(occurrence);
    return { traces, verdicts: { rules: this.options.rules, occurrences }, tagRaces };
  }

  save(now: number): void {
    if (this.unsaved.length > 0) this.recentLog.append(Buffer.concat(this.unsaved), now);
    this.recentLog.log.sync();
    this.unsaved = [];
  }

  tidy(now: number): void {
    const horizon = now - this.options.rememberMs;
    this.window.expire(horizon);
    this.recent.expire(horizon);
    this.options.metrics.forgotten.inc(this.window.evicted);
    this.window.evicted = 0;
    this.recentLog.expire(horizon);
  }

  /** Adds a trace's races to `races`, and returns its spans as a request if they are worth remembering. */
  private examine(id: string, spans: Span[], now: number, races: Race[]): Buffer | undefined {
    const earlier = this.recent.recall(id);
    if (earlier) this.options.metrics.lateSpans.inc(spans.length);
    const trace = new Trace(id, spans, earlier?.clocks);
    trace.stampClocks();

    // A read may have left long before its write comes, so what is remembered is analysed again with the rest.
    const whole = earlier?.spans ? new Trace(id, earlier.spans.concat(spans)) : trace;
    const analysis = mayTouchState(whole.spans, this.options.rules)
      ? this.judge(whole, now, whole !== trace, races)
      : undefined;
    if (analysis) this.countStatements(analysis);
    if (whole !== trace) whole.stampWarnings();
    trace.stampWarnings();

    const isKept = analysis && mayRaceLater(whole, analysis) && whole.spans.length < this.assembly.maxSpans;
    const request = isKept ? encodeRequest(whole.graph.nodes.map((node) => whole.spanOf(node))) : undefined;
    this.recent.remember(id, spans, request, now);
    return request;
  }

  private judge(trace: Trace, now: number, replace: boolean, races: Race[]): Analysis {
    const analysis = analyse(trace, this.options.rules);
    for (const race of analysis.races) races.push(race);
    if (analysis.visits.length > 0 || replace) {
      for (const race of this.window.add(trace.id, analysis.visits, now, replace)) races.push(race);
    }
    return analysis;
  }

  private countStatements({ observed: { statements } }: Analysis): void {
    this.statements.understood += statements.understood;
    this.statements.skipped += statements.skipped;
  }

  /** Rebuilds the window from what an earlier process had released. Those races have been reported. */
  private restore(now: number): void {
    for (const { payload } of this.recentLog.replay(now)) {
      const races: Race[] = [];
      for (const [id, spans] of groupByTrace(scanRequest(payload).spans)) {
        this.guarded(id, spans, () => {
          this.judge(new Trace(id, spans), now, true, races);
          this.recent.remember(id, spans, encodeRequest(spans), now);
        });
      }
      for (const { key, id } of races.map(recorder())) this.reported.set(key, true).set(id, true);
      this.recent.expire(0);
    }
  }

  /** A fault in the analysis costs its verdict, never the spans or the process. */
  private guarded(id: string, spans: readonly Span[], work: () => void): void {
    try {
      work();
    } catch (error) {
      this.complain(`Cannot analyse trace ${id}, which is forwarded all the same: ${messageOf(error)}`);
      for (const span of spans) span.set(WARNING, 'the bridge failed to analyse this trace');
    }
  }

  private report({ key, id, type, confidence, variable, example, silenced }: Occurrence): void {
    if (this.reported.has(key)) return;
    this.reported.set(key, true);
    if (silenced) return this.options.metrics.silenced.inc({ type });
    this.options.metrics.races.inc({ type, confidence });
    if (this.reported.get(id) || !example) return;
    this.reported.set(id, true);
    const fields = { race: id, type, confidence, variable, trace_ids: example.trace_ids };
    this.options.log[confidence === 'possible' ? 'info' : 'warn'](
      fields,
      `Race ${id}, ${type} (${confidence}): ${example.explanation}`,
    );
  }
}

/** A finished request that only read from a database can no longer take part in a race. */
function mayRaceLater({ graph }: Trace, { visits, observed }: Analysis): boolean {
  const lacksParent = () =>
    graph.nodes.some(({ parent, facts }) => !parent && facts.parentId !== undefined && facts.role === 'other');
  return visits.length > 0 || (touchesState(observed) && lacksParent());
}
