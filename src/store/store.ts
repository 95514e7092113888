import type { Span } from '../otlp/span.js';
import type { Tally } from '../races/finding.js';
import type { Verdicts } from '../races/occurrence.js';
import type { TraceSummary } from './summary.js';

/** The database cannot be used just now. The same write may succeed later. */
export class StoreUnavailable extends Error {}

export interface Page {
  readonly offset: number;
  readonly limit: number;
}

export interface ServiceTotals {
  readonly name: string;
  readonly traces: number;
  readonly spans: number;
  readonly events: number;
}

export interface Retention {
  readonly retentionMs: number;
  readonly maxBytes: number;
}

/** Keeps traces and findings. Writing the same spans or verdicts again changes nothing. */
export interface Store {
  /** All or nothing. A trace that is already there is merged, and analysed again as a whole. */
  write(spans: readonly Span[], verdicts: Verdicts | undefined, now: number): Promise<void>;
  /** Evicts some of what is too old or too much, and says whether there may be more. */
  prune(now: number): Promise<boolean>;

  /** Empty for a trace that is not there. */
  spansOf(traceId: string): Promise<Span[]>;
  /** The newest first. */
  traces(page: Page): Promise<{ total: number; traces: (TraceSummary & { hasRace: boolean })[] }>;
  services(): Promise<ServiceTotals[]>;
  traceCount(): Promise<number>;
  /** All findings, or those that a trace takes part in. */
  tallies(traceId?: string): Promise<Tally[]>;
  tally(id: string): Promise<Tally | undefined>;

  close(): Promise<void>;
}
