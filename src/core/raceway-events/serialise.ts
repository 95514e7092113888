import type { RacewayEvent } from './event.js';

/** Far below the server's 2 MB for a body, so that any one event can be sent. */
const MAX_EVENT = 256 * 1024;

/** Tried in turn until the event fits: characters to a text, members to a value, levels to a value. */
const LIMITS = [
  { text: 16_384, members: 1024, depth: 64 },
  { text: 1024, members: 64, depth: 2 },
  { text: 256, members: 16, depth: 0 },
];

/** Fields that may hold any JSON, and so may be replaced by text. */
const FREE_FORM = new Set(['args', 'old_value', 'new_value', 'body', 'data']);

/** An event as JSON that the server and its PostgreSQL will take. One that had to be cut is tagged `raceway.truncated`. */
export function serialise(event: RacewayEvent): string {
  let json = '';
  for (const limits of LIMITS) {
    let cut = false;
    const text = (value: string): string => {
      const isLong = value.length > limits.text;
      cut ||= isLong;
      return (isLong ? `${value.slice(0, limits.text)}…[truncated]` : value).replaceAll('\0', '\ufffd').toWellFormed();
    };
    const few = <T>(members: T[]): T[] => {
      cut ||= members.length > limits.members;
      return members.slice(0, limits.members);
    };
    const repair = (value: unknown, depthLeft: number): unknown => {
      if (typeof value === 'string') return text(value);
      if (typeof value !== 'object' || value === null) return value;
      if (depthLeft === 0) return text(JSON.stringify(value));
      if (Array.isArray(value)) return few(value).map((item) => repair(item, depthLeft - 1));
      const depthOf = (key: string) => (depthLeft === Infinity && FREE_FORM.has(key) ? limits.depth : depthLeft - 1);
      return Object.fromEntries(
        few(Object.entries(value)).map(([key, item]) => [text(key), repair(item, depthOf(key))]),
      );
    };
    const repaired = repair(event, Infinity) as RacewayEvent;
    if (cut) repaired.metadata.tags['raceway.truncated'] = 'true';
    json = JSON.stringify(repaired);
    if (Buffer.byteLength(json) <= MAX_EVENT) break;
  }
  return json;
}
