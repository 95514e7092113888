import { encodeRequest, sizeOf } from '../../../core/otlp/encode.js';
import { rescanRequest } from '../../../core/otlp/scan.js';
import { groupByTrace, type Span } from '../../../core/otlp/span.js';
import { newerHalf } from '../../../core/races/history/newer-half.js';
import { Trace } from '../../../core/races/evidence/trace.js';
import { countGaps, type GapCount } from '../../../core/races/findings/notices.js';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import { tagSpans } from '../../../core/races/findings/tags.js';
import type { Race } from '../../../core/races/race.js';
import { type BatchVerdicts, holdsResults, joinVerdicts, type TraceUsage } from '../../../store/verdicts.js';
import { asBuffer } from '../../../util/thread.js';
import { checkSize, TooExpensive, type TraceJob, UnpackedTraces, type WholeTrace } from '../../isolation/trace-job.js';
import type { TraceFailure } from '../../isolation/skip-list.js';
import type { TraceVisits } from '../../pipeline/contracts.js';
import { Judge, type Judgement, type JudgeSetup, type Said, saidOf } from './judge.js';
import { type Kept, RecentTraces } from './recent.js';
import { readStamps, type Stamps } from './stamps.js';
import { sizeOfUsage } from './usage.js';

/**
 * Each late part is analysed with all that is kept of its trace. So that a job that runs for hours does not cost the
 * square of its length, the older half is let go after so many parts, and again after every half as many.
 */
const MAX_PARTS = 16;
const MIN_SPANS_TO_HALVE = 512;

export interface AnalysisSetup extends JudgeSetup {
  readonly rememberMs: number;
  readonly maxSpans: number;
  /** For released traces. */
  readonly memoryBytes: number;
  /** What one job may hand back of clocks, and again of verdicts. The main thread has to hold both. */
  readonly resultBytes: number;
}

export interface AnalysisJob extends TraceJob {
  readonly now: number;
  /** A request with the spans that earlier jobs have kept of these traces. */
  readonly earlier?: Uint8Array | undefined;
}

/** What the traces of one job have shown. */
export interface Analysed extends Stamps {
  readonly verdicts: BatchVerdicts;
  readonly usage: TraceUsage[];
  readonly summaries: TraceVisits[];
  readonly failures: TraceFailure[];
  readonly gaps: GapCount[];
  /** The traces that may yet race. */
  readonly mayRace: string[];
  /** Those of them that are small enough to keep, and a request with their spans so far. */
  readonly keptIds: string[];
  readonly bytes: Uint8Array;
  readonly counts: { understood: number; skipped: number; lateSpans: number; forgotten: number };
}

/** The results of one job while they are gathered. */
class Gathered {
  readonly races: Race[] = [];
  readonly occurrences: Occurrence[] = [];
  readonly verdicts: [BatchVerdicts, ...BatchVerdicts[]];
  readonly usage: TraceUsage[] = [];
  readonly summaries: TraceVisits[] = [];
  readonly gaps: GapCount[] = [];
  readonly mayRace: string[] = [];
  readonly kept = new Map<string, readonly Span[]>();
  readonly counts = { understood: 0, skipped: 0, lateSpans: 0, forgotten: 0 };
  private readonly used = { clocks: 0, verdicts: 0, kept: 0 };

  constructor(
    private readonly setup: AnalysisSetup,
    private readonly spanCount: number,
  ) {
    this.verdicts = [{ rules: setup.rules, occurrences: [] }];
  }

  /** A trace may use what is left, and always its own share, so that a greedy trace cannot starve those behind it. */
  roomFor(use: keyof Gathered['used'], spans: readonly Span[]): number {
    const { resultBytes } = this.setup;
    return Math.max(resultBytes - this.used[use], (resultBytes * spans.length) / this.spanCount);
  }

  spend(use: keyof Gathered['used'], bytes: number): void {
    this.used[use] += bytes;
  }
}

/** The service of the analysis thread: gives traces their clocks, has them judged, and remembers them for late spans. */
export class AnalysisService {
  private readonly judge: Judge;
  private readonly recent: RecentTraces;
  private last: Pick<Gathered, 'races' | 'occurrences'> = { races: [], occurrences: [] };

  constructor(
    private readonly setup: AnalysisSetup,
    private readonly report: (progress: number) => void,
  ) {
    this.judge = new Judge(setup, setup.memoryBytes / 2);
    this.recent = new RecentTraces(setup.memoryBytes / 2);
  }

  analyse(job: AnalysisJob): Analysed {
    const { window } = this.judge;
    window.expire(job.now - this.setup.rememberMs);
    this.recent.expire(job.now - this.setup.rememberMs);
    const unpacked = new UnpackedTraces(job);
    const found = new Gathered(this.setup, unpacked.spans.length);
    this.last = { races: found.races, occurrences: found.occurrences };
    const earlier = groupByTrace(job.earlier ? rescanRequest(asBuffer(job.earlier)) : []);
    const failures = unpacked.each(this.report, (trace) => this.examine(trace, earlier.get(trace.id), job.now, found));
    const keptIds = [...found.kept.keys()];
    const bytes = encodeRequest([...found.kept.values()].flat());

    if (failures.length > 0) this.judge.tellAgain();
    tagSpans(unpacked.traces, found.races, found.occurrences);
    const failed = new Set(failures.map(({ id }) => id));
    for (const { id, spans } of unpacked.traces) if (failed.has(id)) for (const span of spans) span.added = undefined;
    const { usage, summaries, gaps, mayRace, counts } = found;
    [counts.forgotten, window.evicted] = [window.evicted, 0];
    const verdicts = joinVerdicts(found.verdicts);
    return {
      ...readStamps(unpacked.spans),
      verdicts,
      usage,
      summaries,
      failures,
      gaps,
      mayRace,
      keptIds,
      bytes,
      counts,
    };
  }

  /** Marks the spans of the last job's races in further traces. */
  tag(job: TraceJob): Stamps {
    const { spans, traces } = new UnpackedTraces(job);
    tagSpans(traces, this.last.races, this.last.occurrences);
    return readStamps(spans);
  }

  /** Remembers traces that an earlier thread has kept. Returns their occurrences, which have been reported. */
  restore(job: AnalysisJob): Pick<Occurrence, 'key' | 'id'>[] {
    const reported: Pick<Occurrence, 'key' | 'id'>[] = [];
    new UnpackedTraces(job).each(this.report, ({ id, spans }) => {
      const judgement = this.judge.judge(new Trace(id, spans), job.now, true);
      for (const { key, id } of judgement?.verdicts.occurrences ?? []) reported.push({ key, id });
      const kept = judgement && keptOf(judgement, 1);
      this.recent.restore(id, spans, kept, job.now);
      this.recent.expire(0);
    });
    return reported;
  }

  private examine({ id, spans }: WholeTrace, keptSpans: Span[] | undefined, now: number, found: Gathered): void {
    const recalled = this.recent.recall(id, spans);
    if (recalled) found.counts.lateSpans += spans.length;
    const earlier = recalled?.kept && keptSpans && this.earlierPart(id, keptSpans, recalled.kept);
    const trace = new Trace(id, spans, recalled?.clocks);
    trace.graph.limitClocks(found.roomFor('clocks', spans));
    trace.stampClocks();
    found.spend('clocks', trace.graph.clockBytes);

    // A read may have left long before its write comes, so what is remembered is analysed again with the rest.
    const all = earlier?.spans.concat(spans);
    if (all) checkSize(all);
    const whole = all ? new Trace(id, all) : trace;
    const judgement = this.judge.judge(whole, now, whole !== trace);
    if (whole !== trace) whole.stampWarnings();
    trace.stampWarnings();

    if (judgement) gather({ id, spans }, judgement, earlier, found);
    const kept = judgement?.mayRace ? this.keep(whole, judgement, (earlier?.parts ?? 0) + 1, spans, found) : undefined;
    this.recent.remember(id, spans, trace.graph.laneNames, kept, now);
    this.recent.expire(0);
  }

  private earlierPart(id: string, spans: Span[], { said, parts }: Kept): EarlierPart {
    const usage = parts > 1 ? said.usage : this.judge.usageOf(new Trace(id, spans));
    return { spans, parts, said: { usage, within: said.within } };
  }

  /** Keeps the trace so far, for when more of it comes. Returns undefined if it is too large for that. */
  private keep(
    whole: Trace,
    judgement: Judgement,
    parts: number,
    spans: readonly Span[],
    found: Gathered,
  ): Kept | undefined {
    const isLong = parts >= MAX_PARTS && whole.graph.nodes.length > MIN_SPANS_TO_HALVE;
    const distinct = isLong
      ? newerHalf(whole, judgement.observed)
      : whole.graph.nodes.map((node) => whole.spanOf(node));
    const size = distinct.reduce((sum, span) => sum + sizeOf(span), 0);
    if (distinct.length >= this.setup.maxSpans || size > this.setup.memoryBytes / 4) return undefined;
    if (size > found.roomFor('kept', spans)) return undefined;
    found.spend('kept', size);
    found.kept.set(whole.id, distinct);
    if (!isLong) return keptOf(judgement, parts);
    return { said: this.judge.sayOf(new Trace(whole.id, distinct)), parts: MAX_PARTS / 2 };
  }
}

interface EarlierPart {
  readonly spans: Span[];
  readonly said: Said;
  readonly parts: number;
}

/** Few traces get a second part, so the usage of a first one is worked out again when it is needed. */
function keptOf({ usage, verdicts }: Judgement, parts: number): Kept {
  return { said: saidOf(parts > 1 ? usage : undefined, verdicts.occurrences), parts };
}

function firstNew(spans: readonly Span[], earlier: EarlierPart | undefined): string {
  const known = earlier && new Set(earlier.spans.map((span) => span.spanId));
  return (spans.find((span) => !known?.has(span.spanId)) ?? spans[0]!).spanId;
}

/** Adds what is new in a trace's judgement to the results of its job. */
function gather(
  { id, spans }: WholeTrace,
  judgement: Judgement,
  earlier: EarlierPart | undefined,
  found: Gathered,
): void {
  const { verdicts, races, summary, usage, observed } = judgement;
  const said = earlier?.said;
  const hasResults = holdsResults(verdicts);
  let size = hasResults || summary ? JSON.stringify([verdicts, summary]).length : 0;
  if (usage) size += sizeOfUsage(usage) + (said?.usage ? sizeOfUsage(said.usage) : 0);
  if (size > found.roomFor('verdicts', spans)) throw new TooExpensive(`its verdicts take ${size} bytes`);
  found.spend('verdicts', size);

  const current = said && new Set(verdicts.occurrences.map(({ key, id }) => key + id));
  const retracted = said?.within.filter(({ key, id }) => !current!.has(key + id));
  if (retracted?.length) found.verdicts.push({ ...verdicts, retracted });
  else if (hasResults) found.verdicts.push(verdicts);
  for (const race of races) found.races.push(race);
  for (const occurrence of verdicts.occurrences) found.occurrences.push(occurrence);

  if (usage) found.usage.push({ traceId: id, spanId: firstNew(spans, earlier), whole: usage, earlier: said?.usage });
  if (summary) found.summaries.push(summary);
  if (judgement.mayRace) found.mayRace.push(id);
  countGaps(found.gaps, judgement.gaps);
  found.counts.understood += observed.statements.understood;
  found.counts.skipped += observed.statements.skipped;
}
