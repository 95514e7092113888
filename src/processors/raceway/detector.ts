import { LRUCache } from 'lru-cache';
import { messageOf } from '../../errors.js';
import { encodeRequest } from '../../otlp/encode.js';
import { scanRequest } from '../../otlp/scan.js';
import { groupByTrace, type Span } from '../../otlp/span.js';
import type { AssemblySettings, ReleasedTrace, TraceProcessor } from '../../pipeline/contracts.js';
import type { SegmentLog } from '../../pipeline/segment-log.js';
import { type Detection, reasonToSilence } from '../../races/accepted.js';
import { type Analysis, analyse, mayTouchState, touchesState } from '../../races/analyse.js';
import { type Occurrence, recorder, type Verdicts } from '../../races/occurrence.js';
import { CONFIDENCES, type Race, RACE_TYPES } from '../../races/race.js';
import { tagSpans } from '../../races/tags.js';
import { Trace, WARNING } from '../../races/trace.js';
import { Window } from '../../races/window.js';
import { type Log, throttled } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { RecentLog } from './recent-log.js';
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

/** Gives released traces their clocks, and finds their races with themselves and with those released before. */
export class Detector implements TraceProcessor {
  readonly assembly: AssemblySettings;
  private readonly window: Window;
  private readonly recent: RecentTraces;
  private readonly recentLog: RecentLog;
  /** Occurrences and findings that have been counted and logged. The store keeps the exact books. */
  private readonly reported = new LRUCache<string, true>({ maxSize: 50_000, sizeCalculation: () => 1 });
  private statements = { understood: 0, skipped: 0 };
  private unsaved: Buffer[] = [];
  private readonly complain: (message: string) => void;

  constructor(private readonly options: DetectorOptions) {
    this.assembly = options.assembly;
    this.window = new Window(options.rules, options.memoryBytes / 2);
    this.recent = new RecentTraces(options.memoryBytes / 2);
    this.recentLog = new RecentLog(options.recentLog, options.diskBytes);
    this.complain = throttled(options.log, 'error');
    // Prometheus sees a counter's first rise only if it has seen it at zero.
    for (const type of RACE_TYPES)
      for (const confidence of CONFIDENCES) options.metrics.races.inc({ type, confidence }, 0);
    this.restore(Date.now());
  }

  process(traces: readonly ReleasedTrace[], now: number): Verdicts {
    const races: Race[] = [];
    for (const { id, spans } of traces) {
      this.guarded(id, spans, () => {
        const request = this.examine(id, spans, now, races);
        if (request) this.unsaved.push(request);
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
    tagSpans(traces, races, occurrences);
    for (const occurrence of occurrences) this.report(occurrence);
    return { rules: this.options.rules, occurrences };
  }

  save(now: number): void {
    if (this.unsaved.length > 0) this.recentLog.append(this.unsaved, now);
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
    for (const record of this.recentLog.replay(now)) {
      const races: Race[] = [];
      for (const [id, spans] of groupByTrace(scanRequest(record).spans)) {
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
