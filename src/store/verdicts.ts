// What analysis hands to the store with a batch of spans. The store keeps it, and analyses nothing itself.
import type { Occurrence } from '../core/races/findings/occurrence.js';
import type { Verdicts } from '../core/races/findings/verdicts.js';

export type AccessCount = [pattern: string, service: string, kind: string, name: string, count: number];

/** What a trace's accesses add to the store's counts. Lists, since they cross threads for far less than objects do. */
export interface Usage {
  /** Events beyond those that its spans plainly show. */
  readonly events: [service: string, count: number][];
  readonly accesses: AccessCount[];
}

export interface TraceUsage {
  readonly traceId: string;
  /** A span of this part. If the store has it already, the part has been counted. */
  readonly spanId: string;
  /** Of the whole trace so far. */
  readonly whole?: Usage | undefined;
  /** What was counted before this part came, and is taken back. */
  readonly earlier?: Usage | undefined;
}

export interface BatchVerdicts extends Verdicts {
  readonly usage?: readonly TraceUsage[];
  /** Occurrences of earlier batches that late spans have disproved. */
  readonly retracted?: readonly Pick<Occurrence, 'key' | 'id'>[];
}

/** The verdicts of batches that follow each other. Every list is joined; of any other field, the last holds. */
export function joinVerdicts(all: readonly [BatchVerdicts, ...BatchVerdicts[]]): BatchVerdicts;
export function joinVerdicts(all: readonly BatchVerdicts[]): BatchVerdicts | undefined;
export function joinVerdicts(all: readonly BatchVerdicts[]): BatchVerdicts | undefined {
  if (all.length <= 1) return all[0];
  const joined: Record<string, unknown> = { occurrences: [] };
  for (const verdicts of all) {
    if (verdicts.retracted?.length) {
      const gone = new Set(verdicts.retracted.map(({ key, id }) => key + id));
      joined.occurrences = (joined.occurrences as Occurrence[]).filter(({ key, id }) => !gone.has(key + id));
    }
    for (const [name, value] of Object.entries(verdicts)) {
      if (Array.isArray(value)) for (const item of value) ((joined[name] ??= []) as unknown[]).push(item);
      else joined[name] = value ?? joined[name];
    }
  }
  return joined as unknown as BatchVerdicts;
}

/** Whether they say anything, and so are worth a batch without spans. */
export const holdsResults = (verdicts: BatchVerdicts): boolean =>
  Object.values(verdicts).some((value) => Array.isArray(value) && value.length > 0);
