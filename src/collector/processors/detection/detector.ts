import { addCount, type GapCount } from '../../../core/races/findings/notices.js';
import { WARNING } from '../../../core/races/evidence/trace.js';
import { asBuffer } from '../../../util/thread.js';
import { FailureReporter } from '../../isolation/failure-reporter.js';
import { GuardedThread, type Limits } from '../../isolation/guarded-thread.js';
import { FAILURES } from '../../isolation/skip-list.js';
import { packTraces, type WholeTrace } from '../../isolation/trace-job.js';
import type { AssemblySettings, ReleasedTraces, TraceProcessor } from '../../pipeline/contracts.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Analysed, AnalysisService, AnalysisSetup } from './analysis.js';
import type { KeptSpans } from './kept-spans.js';
import { Reporter } from './reporter.js';
import { writeStamps } from './stamps.js';

export interface DetectorOptions {
  readonly assembly: AssemblySettings;
  readonly setup: AnalysisSetup;
  readonly limits: Limits;
  readonly keptSpans: KeptSpans;
  readonly skipListPath: string;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** Has released traces analysed on a thread of their own. Whatever happens there costs a verdict, never a span. */
export class Detector implements TraceProcessor {
  readonly assembly: AssemblySettings;
  private readonly thread: GuardedThread<AnalysisService>;
  private readonly reporter: Reporter;
  private readonly failures: FailureReporter;
  /** Kept only to bound the series of their metric. */
  private readonly gaps: GapCount[] = [];

  constructor(private readonly options: DetectorOptions) {
    const { assembly, setup, limits, skipListPath, log, metrics } = options;
    this.assembly = assembly;
    this.reporter = new Reporter(log, metrics);
    this.failures = new FailureReporter(log, metrics);
    this.thread = new GuardedThread({
      ...{ ...limits, setup, skipListPath, rememberMs: setup.rememberMs },
      file: 'collector/processors/detection/analysis-worker.js',
      onFailure: (failure) => this.failures.log(failure),
    });
  }

  async process(released: ReleasedTraces, now: number): Promise<ReleasedTraces> {
    const analysed = await this.analyse(released.traces, now);
    if (this.thread.isClosed) return released;
    const thrown = new Map(analysed?.failures.map((failure) => [failure.id, failure]));
    const usage = new Map(analysed?.usage.map((entry) => [entry.traceId, entry]));
    const mayRace = new Set(analysed?.mayRace);
    for (const trace of released.traces) {
      trace.mayRace = mayRace.has(trace.id);
      trace.usage = usage.get(trace.id);
      const failure = thrown.get(trace.id)?.failure ?? this.thread.failureOf(trace.id);
      if (!failure) continue;
      for (const span of trace.spans) span.set(WARNING, `the trace was not analysed: ${FAILURES[failure]}`);
      if (released.isReplay) continue;
      this.failures.count(failure);
      this.failures.log(thrown.get(trace.id) ?? { id: trace.id, failure });
    }
    if (!analysed) return { ...released, verdicts: { rules: this.options.setup.rules, occurrences: [] } };

    const { verdicts, summaries, keptIds, bytes } = analysed;
    this.options.keptSpans.put(keptIds, asBuffer(bytes));
    if (released.isReplay) this.reporter.skip(verdicts.occurrences);
    else this.report(analysed);
    return { ...released, verdicts, summaries, tagRaces: (traces) => this.tag(traces) };
  }

  save(now: number): void {
    this.options.keptSpans.save(now);
  }

  tidy(now: number): void {
    this.options.keptSpans.expire(now - this.options.setup.rememberMs);
    this.thread.tidy();
  }

  close(): void {
    this.thread.close();
  }

  /** A trace that ends the thread is left out, and the others are tried again on a new one. */
  private async analyse(traces: readonly WholeTrace[], now: number): Promise<Analysed | undefined> {
    for (let rest = this.unskipped(traces); rest.length > 0; rest = this.unskipped(rest)) {
      if (!this.thread.isRunning && !(await this.restore())) continue;
      const { job, items, spans } = packTraces(rest);
      const earlier = this.options.keptSpans.read(job.ids);
      const analysed = await this.thread.run(items, (thread) => thread.call('analyse', { ...job, earlier, now }));
      if (!analysed) continue;
      writeStamps(spans, analysed);
      return analysed;
    }
    return undefined;
  }

  /** Gives a new thread the traces that may still race. False if one of them ended it. */
  private async restore(): Promise<boolean> {
    for (const record of this.options.keptSpans.all()) {
      const traces = this.unskipped(record.traces);
      if (traces.length === 0) continue;
      const { job, items } = packTraces(traces);
      const reported = await this.thread.run(items, (thread) => thread.call('restore', { ...job, now: record.time }));
      if (!reported) return false;
      this.reporter.skip(reported);
    }
    return true;
  }

  private async tag(traces: readonly WholeTrace[]): Promise<void> {
    if (traces.length === 0 || !this.thread.isRunning) return;
    const { job, items, spans } = packTraces(traces);
    const stamps = await this.thread.run(items, (thread) => thread.call('tag', job));
    if (stamps) writeStamps(spans, stamps);
  }

  private unskipped(traces: readonly WholeTrace[]): WholeTrace[] {
    return this.thread.isClosed ? [] : traces.filter(({ id }) => !this.thread.failureOf(id));
  }

  private report({ verdicts, gaps, counts: { lateSpans, forgotten, ...statements } }: Analysed): void {
    const { metrics } = this.options;
    this.reporter.report(verdicts.occurrences);
    metrics.lateSpans.inc(lateSpans);
    for (const gap of gaps) {
      const { cause, instrumentation, system, service } = addCount(this.gaps, gap);
      metrics.gaps.inc(
        { cause, instrumentation, ...(system && { system }), ...(service && { service }) },
        gap.statements,
      );
    }
    metrics.forgotten.inc(forgotten);
    for (const [outcome, count] of Object.entries(statements)) metrics.statements.inc({ outcome }, count);
  }
}
