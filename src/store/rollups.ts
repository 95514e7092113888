import { append } from '../core/multimap.js';
import type { Sql } from './engine.js';
import { periodOf } from './periods.js';
import { parseStored } from './rows.js';

/**
 * `operation`: service, name and kind of event. `trace`: the root's service. `call`: from, to and kind of link.
 * `variable`: its pattern. `flaw`: what is wrong, the service and the subject. `cardinality`: service and attribute.
 */
export type RollupKind = 'operation' | 'trace' | 'call' | 'variable' | 'flaw' | 'cardinality';

/** Sums by name, apart from `max`. A name such as `service:bank` is one of a family. */
export type Counts = Record<string, number>;

export interface Rollup {
  readonly key: readonly string[];
  readonly counts: Counts;
}

export interface PeriodRollup extends Rollup {
  readonly period: number;
  readonly kind: RollupKind;
}

const MAX_NAMES = 8;

export function addCounts(sum: Counts, more: Counts): Counts {
  for (const [name, count] of Object.entries(more))
    sum[name] = name === 'max' ? Math.max(sum[name] ?? 0, count) : (sum[name] ?? 0) + count;
  return sum;
}

/** The members of a family, the largest first. */
export function familyIn(counts: Counts, family: string): [name: string, count: number][] {
  const members = Object.entries(counts).filter(([name, count]) => count > 0 && name.startsWith(`${family}:`));
  return members
    .map(([name, count]): [string, number] => [name.slice(family.length + 1), count])
    .sort((a, b) => b[1] - a[1]);
}

/** Nothing if they are damaged. */
export const parseCounts = (text: string): Counts | undefined =>
  parseStored<Counts>(text, (counts) => Object.values(counts).every(Number.isFinite));

export const parseKey = (text: string): string[] | undefined => parseStored<string[]>(text, Array.isArray);

/** Counts that are damaged begin anew. Resolves with the names of those. */
export async function saveRollups(sql: Sql, rollups: readonly PeriodRollup[]): Promise<string[]> {
  const damaged: string[] = [];
  const groups = new Map<string, PeriodRollup[]>();
  for (const rollup of rollups) append(groups, `${rollup.period} ${rollup.kind}`, rollup);
  for (const group of groups.values()) {
    const { period, kind } = group[0]!;
    const sums = new Map(group.map(({ key, counts }) => [JSON.stringify(key), counts]));
    const select = `SELECT key, counts FROM rollups WHERE period = ? AND kind = ? AND key ${sql.dialect.inList}`;
    for (const { key, counts } of await sql.all<{ key: string; counts: string }>(
      select,
      period,
      kind,
      JSON.stringify([...sums.keys()]),
    )) {
      const stored = parseCounts(counts);
      if (stored) addCounts(sums.get(key)!, stored);
      else damaged.push(`the counts of ${kind} ${key}`);
    }
    for (const counts of kind === 'variable' ? sums.values() : []) {
      for (const [name] of familyIn(counts, 'name').slice(MAX_NAMES)) delete counts[`name:${name}`];
    }
    const rows = [...sums].map(([key, counts]) => [period, kind, key, JSON.stringify(counts)]);
    await sql.insert('rollups', rows, {
      onConflict: 'ON CONFLICT (period, kind, key) DO UPDATE SET counts = excluded.counts',
    });
  }
  return damaged;
}

export async function loadRollups(sql: Sql, kind: RollupKind, fromMs: number, toMs: number): Promise<Rollup[]> {
  const select = 'SELECT key, counts FROM rollups WHERE period >= ? AND period <= ? AND kind = ?';
  const sums = new Map<string, Counts>();
  for (const { key, counts } of await sql.all<{ key: string; counts: string }>(
    select,
    periodOf(Math.max(0, fromMs)),
    toMs,
    kind,
  )) {
    sums.set(key, addCounts(sums.get(key) ?? {}, parseCounts(counts) ?? {}));
  }
  return [...sums].flatMap(([text, counts]) => {
    const key = parseKey(text);
    return key && Object.keys(counts).length > 0 ? { key, counts } : [];
  });
}
