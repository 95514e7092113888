import { hash } from 'node:crypto';

/** V8 copies a shorter part of a string. */
const SHORTEST_SLICE = 13;

/** The start of a text as a string of its own. A slice would keep the whole text in memory for as long as it lives. */
export function detached(text: string, maxLength: number): string {
  if (text.length < SHORTEST_SLICE && text.length <= maxLength) return text;
  return ` ${text.slice(0, maxLength)}`.slice(1);
}

/** Cuts a long text. A digest at its end still tells it from others. */
export function shortened(text: string, maxLength: number): string {
  if (text.length <= maxLength) return detached(text, maxLength);
  return `${detached(text, maxLength)}…#${hash('sha256', text).slice(0, 12)}`;
}
