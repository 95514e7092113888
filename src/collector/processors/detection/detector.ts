import { messageOf } from '../../../util/errors.js';
import { encodeRequest } from '../../../core/otlp/encode.js';
import { scanRequest } from '../../../core/otlp/scan.js';
import { groupByTrace, type Span } from '../../../core/otlp/span.js';
import type {
  AssemblySettings,
  ReleasedTraces,
  ReleasedTrace,
  TraceVisits,
  TraceProcessor,
} from '../../pipeline/contracts.js';
import type { SegmentLog } from '../../pipeline/segment-log.js';
import type { Detection } from '../../../core/races/findings/accepted.js';
import { type Analysis, analyse, mayTouchState, touchesState } from '../../../core/races/analyse.js';
import type { Race } from '../../../core/races/race.js';
import { tagSpans } from '../../../core/races/findings/tags.js';
import { Trace, WARNING } from '../../../core/races/evidence/trace.js';
import { Window } from '../../../core/races/matching/window.js';
import { type Log, throttled } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { ExpiringLog } from '../expiring-log.js';
import { RecentTraces } from './recent.js';
import { Reporter } from './reporter.js';

export interface DetectorOptions extends Detection {
  readonly assembly: AssemblySettings;
  readonly rememberMs: number;
  readonly memoryBytes: number;
  readonly diskBytes: number;
  /** There the visits are handed on, to meet those of other bridges, and Kafka keeps the recent traces. */
  readonly inFleet: boolean;
  readonly recentLog: SegmentLog | undefined;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** What the traces of one release have shown. */
interface Found {
  readonly races: Race[];
  readonly summaries: TraceVisits[];
  readonly statements: { understood: number; skipped: number };
  lateSpans: number;
}

const nothingFound = (): Found => ({
  races: [],
  summaries: [],
  statements: { understood: 0, skipped: 0 },
  lateSpans: 0,
});

/** Gives released traces their clocks, and finds their races with themselves and with those released before. */
export class Detector implements TraceProcessor {
  readonly assembly: AssemblySettings;
  private readonly window: Window;
  private readonly recent: RecentTraces;
  /** Spans, not summaries, so that a newer release can read them by its own rules. */
  private readonly recentLog: ExpiringLog | undefined;
  private readonly reporter: Reporter;
  private unsaved: Buffer[] = [];
  private readonly complain: (message: string) => void;

  constructor(private readonly options: DetectorOptions) {
    this.assembly = options.assembly;
    this.window = new Window(options.rules, options.memoryBytes / 2);
    this.recent = new RecentTraces(options.memoryBytes / 2);
    this.reporter = new Reporter(options.accepted, options.log, options.metrics);
    this.recentLog = options.recentLog && new ExpiringLog(options.recentLog, options.diskBytes);
    this.complain = throttled(options.log, 'error');
    this.restore(Date.now());
  }

  process(released: ReleasedTraces, now: number): ReleasedTraces {
    const { rules, rememberMs, metrics } = this.options;
    const found = nothingFound();
    for (const trace of released.traces) {
      const { id, spans } = trace;
      this.guarded(id, spans, () => {
        const request = this.examine(id, spans, now, found);
        if (request && this.recentLog) this.unsaved.push(request);
        trace.mayRace = request !== undefined;
      });
    }
    this.recent.expire(now - rememberMs);

    const occurrences = this.reporter.record(found.races);
    const tagRaces = (some: readonly ReleasedTrace[]) => tagSpans(some, found.races, occurrences);
    tagRaces(released.traces);
    if (released.isReplay) this.reporter.skip(occurrences);
    else {
      this.reporter.report(occurrences);
      metrics.lateSpans.inc(found.lateSpans);
      for (const [outcome, count] of Object.entries(found.statements)) metrics.statements.inc({ outcome }, count);
    }
    return { ...released, verdicts: { rules, occurrences }, summaries: found.summaries, tagRaces };
  }

  save(now: number): void {
    if (this.unsaved.length > 0) this.recentLog?.append(Buffer.concat(this.unsaved), now);
    this.recentLog?.log.sync();
    this.unsaved = [];
  }

  tidy(now: number): void {
    const horizon = now - this.options.rememberMs;
    this.window.expire(horizon);
    this.recent.expire(horizon);
    this.options.metrics.forgotten.inc(this.window.evicted);
    this.window.evicted = 0;
    this.recentLog?.expire(horizon);
  }

  /** Adds a trace's races to `found`, and returns its spans as a request if they are worth remembering. */
  private examine(id: string, spans: Span[], now: number, found: Found): Buffer | undefined {
    const earlier = this.recent.recall(id);
    if (earlier) found.lateSpans += spans.length;
    const trace = new Trace(id, spans, earlier?.clocks);
    trace.stampClocks();

    // A read may have left long before its write comes, so what is remembered is analysed again with the rest.
    const whole = earlier?.spans ? new Trace(id, earlier.spans.concat(spans)) : trace;
    const analysis = mayTouchState(whole.spans, this.options.rules)
      ? this.judge(whole, now, whole !== trace, found)
      : undefined;
    if (whole !== trace) whole.stampWarnings();
    trace.stampWarnings();

    const isKept = analysis && mayRaceLater(whole, analysis) && whole.spans.length < this.assembly.maxSpans;
    const request = isKept ? encodeRequest(whole.graph.nodes.map((node) => whole.spanOf(node))) : undefined;
    this.recent.remember(id, spans, request, now);
    return request;
  }

  private judge(trace: Trace, now: number, replace: boolean, { races, summaries, statements }: Found): Analysis {
    const analysis = analyse(trace, this.options.rules);
    const { visits, observed } = analysis;
    statements.understood += observed.statements.understood;
    statements.skipped += observed.statements.skipped;
    for (const race of analysis.races) races.push(race);
    if (visits.length === 0 && !replace) return analysis;
    if (this.options.inFleet) summaries.push({ traceId: trace.id, visits, replace });
    else for (const race of this.window.add(trace.id, visits, now, replace)) races.push(race);
    return analysis;
  }

  /** Rebuilds the window from what an earlier process had released. Those races have been reported. */
  private restore(now: number): void {
    for (const { payload } of this.recentLog?.replay(now) ?? []) {
      const found = nothingFound();
      for (const [id, spans] of groupByTrace(scanRequest(payload).spans)) {
        this.guarded(id, spans, () => {
          this.judge(new Trace(id, spans), now, true, found);
          this.recent.remember(id, spans, encodeRequest(spans), now);
        });
      }
      this.reporter.skip(this.reporter.record(found.races));
      this.recent.expire(0);
    }
  }

  /** An error in the analysis costs its verdict, never the spans or the process. */
  private guarded(id: string, spans: readonly Span[], work: () => void): void {
    try {
      work();
    } catch (error) {
      this.complain(`Cannot analyse trace ${id}, which is forwarded all the same: ${messageOf(error)}`);
      for (const span of spans) span.set(WARNING, 'the bridge failed to analyse this trace');
    }
  }
}

/** A finished request that only read from a database can no longer take part in a race. */
function mayRaceLater({ graph }: Trace, { visits, observed }: Analysis): boolean {
  const lacksParent = () =>
    graph.nodes.some(({ parent, facts }) => !parent && facts.parentId !== undefined && facts.role === 'other');
  return visits.length > 0 || (touchesState(observed) && lacksParent());
}
