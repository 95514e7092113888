import type { RaceType } from '../core/races/race.js';

export const count = (value: number): string => value.toLocaleString('en-US');

/** A sum keeps its digits, however small it is. */
export const amount = (value: number): string => value.toLocaleString('en-US', { maximumSignificantDigits: 16 });

/** A count with its share of the `whole`. */
export function countWithShare(part: number, whole: number): string {
  const share = (100 * part) / whole;
  return `${count(part)} (${share < 0.1 ? '< 0.1' : share.toFixed(1)}%)`;
}

export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;

export function duration(ms: number): string {
  const size = Math.abs(ms);
  if (size >= 60_000) return `${(ms / 60_000).toFixed(1)} min`;
  if (size >= 1000) return `${(ms / 1000).toFixed(2)} s`;
  return `${ms.toFixed(size >= 100 || size === 0 ? 0 : size >= 1 ? 1 : 2)} ms`;
}

export function bytes(value: number): string {
  const unit = Math.min(3, Math.floor(Math.log2(Math.max(value, 1)) / 10));
  return `${(value / 1024 ** unit).toFixed(unit ? 1 : 0)} ${['B', 'KiB', 'MiB', 'GiB'][unit]}`;
}

export const dateAndTime = (time: string): string =>
  new Date(time).toLocaleString([], { dateStyle: 'short', timeStyle: 'short' });

export function ago(time: string): string {
  const seconds = Math.round((Date.now() - Date.parse(time)) / 1000);
  if (seconds < -60 || seconds >= 7 * 86_400) return dateAndTime(time);
  if (seconds < 60) return seconds < 5 ? 'just now' : `${seconds} s ago`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ago`;
  return seconds < 86_400 ? `${Math.floor(seconds / 3600)} h ago` : `${Math.floor(seconds / 86_400)} d ago`;
}

export const text = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

/** What an access read or wrote. */
export function values({ old_value: before, new_value: after }: { old_value?: unknown; new_value?: unknown }): string {
  return before === undefined ? text(after) : `${text(before)} → ${text(after)}`;
}

export const percent = (share: number): string => `${100 * share}%`;

/** The class that gives a service its colour, the same on every view. */
export function hueOf(service: string): string {
  return `hue-${[...service].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0)) % 9973, 7) % 8}`;
}

export const RACE_NAMES: Record<RaceType, string> = {
  'lost-update': 'Lost update',
  'check-then-act': 'Check, then act',
  'check-then-insert': 'Check, then insert',
  'write-skew': 'Write skew',
  'write-write': 'Write-write race',
  'read-write': 'Read-write race',
  'lock-order': 'Lock order',
};
