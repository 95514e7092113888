import { setTimeout as sleep } from 'node:timers/promises';
import { parseDuration } from '../../collector/config/fields.js';
import { fits } from '../../core/races/findings/accepted.js';
import { UserError } from '../../util/errors.js';
import type { DatabaseOptions } from '../database/database.js';
import type { TracingOptions } from '../launch/traced-command.js';
import type { GateOptions } from '../report/gate.js';
import type { Client } from './client.js';
import type { Setup } from './experiment.js';
import { HIDDEN, isSecretName } from './secrets.js';
import type { SpanLog } from './span-log.js';
import { nameOf } from './state/measures.js';
import { isMasked } from './state/state.js';

export interface ProveOptions extends GateOptions, TracingOptions, DatabaseOptions {
  readonly reset?: string;
  readonly observe?: string;
  readonly copies?: string;
  readonly rounds?: string;
  readonly har?: string;
  readonly listen?: string;
  readonly allowHost?: string[];
  readonly ignore?: string[];
  readonly timeout: string;
  readonly wait: string;
  readonly verbose?: boolean;
}

export function setupFor(options: Partial<ProveOptions>, isPair: boolean, client: Client, spans: SpanLog): Setup {
  if (isPair && options.copies)
    throw new UserError('--against sends each of the two requests once, so leave out --copies.');
  const ignored = (options.ignore ?? []).flatMap((list) => list.toLowerCase().split(',')).map((name) => name.trim());
  return {
    client,
    spans,
    copies: count('--copies', options.copies ?? '8', 2, 100),
    // Two requests collide less often than eight.
    rounds: count('--rounds', options.rounds ?? (isPair ? '20' : '5'), 1, 10_000),
    isIgnored: (measure) =>
      ignored.some((name) =>
        [name, `${name}.*`, `*.${name}`].some((form) => fits(form, nameOf(measure).toLowerCase())),
      ),
    show(cell, { column = '' }) {
      if (typeof cell !== 'string' || isMasked(cell)) return String(cell);
      return isSecretName(column) ? HIDDEN : JSON.stringify(cell.length > 60 ? `${cell.slice(0, 60)}…` : cell);
    },
    pause: sleep,
  };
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
