import { messageOf } from '../../../util/errors.js';
import { append } from '../../../core/multimap.js';
import { ABSENT } from '../../../core/otlp/span.js';
import type { AssemblySettings, ReleasedTraces, ReleasedTrace, TraceProcessor } from '../../pipeline/contracts.js';
import { Rejected } from '../../pipeline/contracts.js';
import type { Confidence } from '../../../core/races/race.js';
import { type Log, throttled } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { Decision, type Decisions } from './decisions.js';
import type { Candidate, Policy } from './policies.js';
import type { Reserve } from './reserve.js';
import { Tally } from './tally.js';

export interface SamplerOptions {
  readonly name: string;
  readonly policies: readonly Policy[];
  /** The policies after one that matches are not asked. */
  readonly stopsAtMatch: boolean;
  readonly decisionWaitMs: number;
  /** How long the other side of a race may take to come. */
  readonly rememberMs: number;
  /** There a race between requests is found later and elsewhere, so each trace that may race counts as one that did. */
  readonly inFleet: boolean;
  readonly decisions: Decisions;
  readonly reserve: Reserve;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** Keeps the traces that a policy asks for. One that is passed over is asked about again if a race names it later. */
export class Sampler implements TraceProcessor {
  readonly assembly: Partial<AssemblySettings>;
  private readonly onRace: readonly Policy[];
  private readonly complain: (message: string) => void;
  private tally: Tally;

  constructor(private readonly options: SamplerOptions) {
    this.assembly = { waitMs: 0, minWaitMs: options.decisionWaitMs };
    const { policies } = options;
    this.onRace = policies.some((policy) => policy.asksForRace && !policy.drops)
      ? policies.filter((policy) => policy.asksForRace || policy.drops)
      : [];
    this.complain = throttled(options.log);
    this.tally = new Tally(policies);
    this.tally.report(options.name, options.metrics);
  }

  async process(released: ReleasedTraces, now: number): Promise<ReleasedTraces> {
    const { name, decisions, reserve, policies, metrics } = this.options;
    const [tally, startedAt] = [(this.tally = new Tally(policies)), performance.now()];
    const races = new Map<string, Confidence[]>();
    for (const { traceIds, confidence, silenced } of released.verdicts?.occurrences ?? []) {
      for (const id of silenced ? [] : traceIds) append(races, id, confidence);
    }
    for (const { id, mayRace } of this.options.inFleet ? released.traces : [])
      if (mayRace) append(races, id, 'confirmed');
    const recovered = this.recover(released, races, now);
    const kept = [...recovered];
    for (const trace of released.traces) {
      const { id, spans } = trace;
      let decision = decisions.get(id);
      if (decision) tally.lateSpans[decision === Decision.Kept ? 1 : 0] += spans.length;
      else {
        decisions.set(id, (decision = this.decide(policies, { id, spans, races: races.get(id) ?? [] }, now)));
        tally.decided[decision]++;
      }
      if (decision === Decision.Kept) kept.push(trace);
      else tally.droppedSpans += spans.length;
      if (decision === Decision.Passed && this.isWorthReserving(trace)) reserve.put(trace);
    }
    if (!released.isReplay) {
      tally.report(name, metrics);
      metrics.processors.tail.latency.observe({ processor: name }, performance.now() - startedAt);
    }
    await released.tagRaces?.(recovered);
    return { ...released, traces: kept };
  }

  save(now: number): void {
    this.options.reserve.save(now);
    this.options.decisions.save(now);
  }

  tidy(now: number): void {
    const { decisions, reserve, rememberMs, metrics } = this.options;
    decisions.expire(now - rememberMs);
    metrics.reserveEvicted.inc(reserve.expire(now - rememberMs));
  }

  /** Decides again on the sides of races that were passed over, and returns what the reserve has of those now kept. */
  private recover({ traces }: ReleasedTraces, races: Map<string, Confidence[]>, now: number): ReleasedTrace[] {
    const { decisions, reserve, metrics, log } = this.options;
    if (this.onRace.length === 0 || races.size === 0) return [];
    const late = new Map(traces.map(({ id, spans }) => [id, spans]));
    return [...races].flatMap(([id, confidences]) => {
      const earlier = decisions.get(id) ?? (reserve.has(id) ? Decision.Passed : undefined);
      if (earlier !== Decision.Passed) return [];
      try {
        const spans = reserve.read(id);
        const decision = this.decide(
          this.onRace,
          { id, spans: [...spans, ...(late.get(id) ?? [])], races: confidences },
          now,
        );
        decisions.set(id, decision);
        if (decision !== Decision.Kept || spans.length === 0) return [];
        reserve.forget(id);
        metrics.recovered.inc();
        return { id, spans };
      } catch (error) {
        log.error(`Cannot recover trace ${id}, which is one side of a race: ${messageOf(error)}`);
        return [];
      }
    });
  }

  /** A drop wins, and spends no other policy's budget. Otherwise any match keeps. */
  private decide(policies: readonly Policy[], trace: Candidate, now: number): Decision {
    const anyOf = (drops: boolean) => {
      let any = false;
      for (const policy of policies) {
        if (policy.drops !== drops) continue;
        const matches = this.matches(policy, trace, now);
        this.tally.matches.get(policy)![Number(matches)]!++;
        any ||= matches;
        if (any && this.options.stopsAtMatch) break;
      }
      return any;
    };
    return anyOf(true) ? Decision.Dropped : anyOf(false) ? Decision.Kept : Decision.Passed;
  }

  /** A policy that fails does not match. */
  private matches(policy: Policy, trace: Candidate, now: number): boolean {
    try {
      return policy.matches(trace, now);
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      this.tally.errors++;
      this.complain(`The policy ${policy.name} did not match, because ${error.message}`);
      return false;
    }
  }

  /** A trace whose root is still running may have its accesses in the spans that are yet to come. */
  private isWorthReserving({ id, spans, mayRace }: ReleasedTrace): boolean {
    if (this.onRace.length === 0) return false;
    return mayRace === true || this.options.reserve.has(id) || spans.every((span) => span.parentIdAt !== ABSENT);
  }
}
