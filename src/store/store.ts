import type { Span } from '../core/otlp/span.js';
import type { Facts } from '../core/races/findings/facts.js';
import type { PredictionRecord } from '../core/races/findings/prediction.js';
import type { FindingRecord } from '../core/races/findings/finding.js';
import type { Displaced } from './bounds.js';
import type { Page } from './engine.js';
import type { RelatedPredictions } from './lookup.js';
import type { KnownOperation } from './operations.js';
import type { Extent } from './periods.js';
import type { ProofStore } from './proofs.js';
import type { Rollup, RollupKind } from './rollups.js';
import type { SnapshotStore } from './snapshots.js';
import type { TraceSummary } from './summary.js';
import type { AlertStore } from './triage/alerts.js';
import type { Kind, StatusStore } from './triage/statuses.js';
import type { BatchVerdicts } from './verdicts.js';

/** The database cannot be used just now. The same call may succeed later. */
export class StoreUnavailable extends Error {}

/** Enough to open a store again from another thread. */
export type StoreLocation =
  { readonly engine: 'sqlite'; readonly path: string; readonly fsync: boolean } | PostgresLocation;
export type PostgresLocation = { readonly engine: 'postgres'; readonly url: string; readonly schema: string };

export interface Retention {
  readonly retentionMs: number;
  readonly maxBytes: number;
}

/** Conditions that one span must meet together. */
export interface SpanFilter {
  readonly operation?: string | undefined;
  readonly failed?: boolean | undefined;
  readonly minDurationMs?: number | undefined;
}

/** Every condition that is given must hold. */
export interface TraceFilter {
  /** The beginning of the trace id, or the id without its leading zeros. */
  readonly idStart?: string | undefined;
  readonly service?: string | undefined;
  /** A part of any span's name, in any letter case. */
  readonly name?: string | undefined;
  /** Some span or resource has one of the values. */
  readonly attributes?: readonly (readonly [key: string, ...values: string[]])[];
  /** The trace is in this group, when grouped by the key. */
  readonly groups?: readonly (readonly [key: string, value: string | null])[];
  /** With this, `service`, `fromMs` and `toMs` are conditions on the same span. */
  readonly spans?: SpanFilter | undefined;
  readonly minDurationMs?: number | undefined;
  readonly maxDurationMs?: number | undefined;
  readonly failed?: boolean | undefined;
  readonly hasRace?: boolean | undefined;
  readonly fromMs?: number | undefined;
  readonly toMs?: number | undefined;
  readonly slowestFirst?: boolean;
}

export interface StoredTrace extends TraceSummary {
  readonly hasRace: boolean;
  readonly storedAt: number;
}

/** The spans of one trace that a `SpanFilter` has chosen. */
export interface SpanMatches {
  readonly count: number;
  readonly slowestId: string;
}

export interface TraceList {
  readonly traces: StoredTrace[];
  readonly total: number;
  /** Not every candidate beyond the page was checked, so the totals are estimates. */
  readonly isEstimate: boolean;
  /** Only with a `SpanFilter`. */
  readonly spans?: { readonly total: number; readonly byTrace: ReadonlyMap<string, SpanMatches> } | undefined;
}

/** A sample has no more than this. */
export interface SampleSize {
  readonly traces: number;
  readonly bytes: number;
}

export interface Sample {
  /** The traces that may match, by what is known without their spans. */
  readonly candidates: number;
  /** How many of those were read. */
  readonly read: number;
}

export type TraceVisitor = (trace: TraceSummary, spans: readonly Span[]) => void;

export interface ServiceTotals {
  readonly name: string;
  readonly traces: number;
  readonly spans: number;
  readonly events: number;
  readonly last_seen: number;
}

export interface StoreReader {
  readonly statuses: StatusStore;
  readonly proofs: ProofStore;
  trace(traceId: string): Promise<StoredTrace | undefined>;
  /** Empty for a trace that is not there. */
  spansOf(traceId: string): Promise<Span[]>;
  /** The newest first. */
  traces(page: Page, filter?: TraceFilter): Promise<TraceList>;
  /** Visits the traces that match. If they are over twice `size`, it visits a sample that is spread over all of them. */
  sample(filter: TraceFilter, size: SampleSize, visit: TraceVisitor): Promise<Sample>;
  traceCount(): Promise<number>;
  /** What the `rollups` between two times cover. Nothing if there are none. */
  extent(fromMs: number, toMs: number): Promise<Extent | undefined>;
  services(): Promise<ServiceTotals[]>;
  operations(): Promise<KnownOperation[]>;
  /** All findings, or those that a trace takes part in. */
  findingRecords(traceId?: string): Promise<FindingRecord[]>;
  predictionRecords(): Promise<PredictionRecord[]>;
  /** Those that have or had these ids, and the few others that decide how they are shown. */
  lookUpFindings(ids: readonly string[]): Promise<FindingRecord[]>;
  lookUpPredictions(ids: readonly string[]): Promise<RelatedPredictions>;
  /** The floods that have displaced records within the retention. */
  displaced(kind: Kind): Promise<Displaced[]>;
  /** Those of these facts that are known. */
  facts(among: readonly string[]): Promise<Facts>;
  /** Counts over the spans that started between two times, summed for each key. */
  rollups(kind: RollupKind, fromMs?: number, toMs?: number): Promise<Rollup[]>;
}

/** Keeps traces and findings. Writing the same spans or verdicts again changes nothing. */
export interface Store extends StoreReader {
  readonly location: StoreLocation;
  readonly snapshots: SnapshotStore;
  readonly alerts: AlertStore;
  /** All or nothing. A trace that is already there is merged. Resolves with the damaged records that it replaced. */
  write(spans: readonly Span[], verdicts: BatchVerdicts | undefined, now: number): Promise<string[]>;
  /** Runs work that writes through another connection, at a time when that cannot make this one fail. */
  giveWay<T>(work: () => Promise<T>): Promise<T>;
  /** Evicts some of what is too old or too much, and says whether there may be more. */
  prune(now: number): Promise<boolean>;
  /** Says so if the server has not been reached since the start. */
  unreached(): string | undefined;
  close(): Promise<void>;
}
