import { parseDuration } from '../../collector/config/fields.js';
import { fits } from '../../core/races/findings/accepted.js';
import { UserError } from '../../util/errors.js';
import type { DatabaseOptions } from '../database/database.js';
import type { TracingOptions } from '../launch/tracing.js';
import type { GateOptions } from '../report/gate.js';
import { HIDDEN, isSecretName } from './secrets.js';
import { type Measure, nameOf } from './state/measures.js';
import { type Cell, isMasked, maskRandomIds } from './state/state.js';

/** The flags that `prove` and `explore` share. */
export interface SessionOptions extends GateOptions, TracingOptions, DatabaseOptions {
  readonly start?: string | undefined;
  readonly copies?: string;
  readonly rounds?: string;
  readonly har?: string;
  readonly listen?: string;
  readonly allowHost?: string[];
  readonly ignore?: string[] | undefined;
  readonly timeout: string;
  readonly wait: string;
  readonly verbose?: boolean;
}

/** How hard one trial is tried. */
export interface Effort {
  readonly copies: number;
  readonly rounds: number;
}

export function effortFor({ copies, rounds }: Pick<SessionOptions, 'copies' | 'rounds'>, usual: Effort): Effort {
  return {
    copies: copies === undefined ? usual.copies : count('--copies', copies, 2, 100),
    rounds: rounds === undefined ? usual.rounds : count('--rounds', rounds, 1, 10_000),
  };
}

export function ignoredBy(lists: readonly string[]): (measure: Measure) => boolean {
  const names = lists.flatMap((list) => list.toLowerCase().split(',')).map((name) => name.trim());
  const patterns = names.flatMap((name) => [name, `${name}.*`, `*.${name}`]);
  return (measure) => patterns.some((pattern) => fits(pattern, nameOf(measure).toLowerCase()));
}

export function showCell(cell: Cell, { column = '' }: Measure): string {
  if (typeof cell !== 'string') return String(cell);
  if (isSecretName(column)) return HIDDEN;
  const text = maskRandomIds(cell);
  const short = text.length > 60 ? `${text.slice(0, 60)}…` : text;
  return isMasked(text) ? short : JSON.stringify(short);
}

export function count(flag: string, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new UserError(`${flag} must be a whole number from ${least} to ${most}, not "${text}".`);
}

export function duration(flag: string, text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new UserError(`${flag} must be a duration with a unit, such as 2s, not "${text}".`);
  return ms;
}
