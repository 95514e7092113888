import type { Access } from './history/access.js';

/** From the strongest to the weakest. */
export const RACE_TYPES = ['lost-update', 'check-then-insert', 'write-write', 'read-write', 'lock-order'] as const;
export type RaceType = (typeof RACE_TYPES)[number];

/** From the surest to the least sure. */
export const CONFIDENCES = ['confirmed', 'likely', 'possible'] as const;
export type Confidence = (typeof CONFIDENCES)[number];

export type Severity = 'critical' | 'warning';

export function severityOf(type: RaceType): Severity {
  return type === 'read-write' || type === 'lock-order' ? 'warning' : 'critical';
}

/** Lower is stronger. */
export function rank({ type, confidence }: { type: RaceType; confidence: Confidence }): number {
  return RACE_TYPES.indexOf(type) * CONFIDENCES.length + CONFIDENCES.indexOf(confidence);
}

/** What the rules between requests need to know about a request. */
export interface RequestFacts {
  readonly traceId: string;
  readonly spanId: string;
  readonly service: string;
  readonly instance: string;
  readonly host: string;
  /** Such as `POST /transfer`. */
  readonly route: string;
  /** How far its times may lag the truth, in milliseconds. */
  readonly slack: number;
  /** The other traces that it, or a request that led to it, links to. */
  readonly links: readonly string[];
}

/** What one request did with one variable. Plain data, so that visits can be partitioned by `key`. */
export interface Visit {
  readonly key: string;
  readonly request: RequestFacts;
  readonly start: number;
  readonly end: number;
  /** A bounded sample in causal order. It has the first access, and one of each signature. */
  readonly accesses: readonly Access[];
}

/** Two accesses that race. In a lost update `first` is the write that was lost and `second` the one that erased it. */
export interface Verdict {
  readonly type: RaceType;
  readonly confidence: Confidence;
  readonly first: Access;
  readonly second: Access;
}

/** A verdict with the visits that its two accesses belong to. They are one visit where a request races with itself. */
export interface Race extends Verdict {
  readonly firstVisit: Visit;
  readonly secondVisit: Visit;
}

export function stronger<T extends Verdict>(a: T | undefined, b: T | undefined): T | undefined {
  return !a || (b && rank(b) < rank(a)) ? b : a;
}

export interface Rules {
  readonly maxClockSkewMs: number;
  /** Whether accesses are inferred from database spans. */
  readonly databases: boolean;
  /** What the database itself was asked. */
  readonly schema?: Schema | undefined;
  /** All requests are copies of one, so a statement means the same rows in each, even where values are hidden. */
  readonly sameRows?: boolean | undefined;
}

export interface Schema {
  /** The isolation level of a transaction that names none. */
  readonly isolation?: 'read committed' | 'repeatable read' | 'serializable' | undefined;
  /** Primary keys, unique constraints and unique indexes, with table names that have no schema before them. */
  readonly uniqueKeys: readonly { readonly table: string; readonly columns: readonly string[] }[];
}

export const DEFAULT_RULES: Rules = { maxClockSkewMs: 50, databases: true };

export function inOneTrace(race: Race): boolean {
  return race.firstVisit.request.traceId === race.secondVisit.request.traceId;
}
