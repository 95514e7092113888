import { Stream } from 'node:stream';
import { types } from 'node:util';
import { builtInScrubber, scrubPlain } from '../../core/scrub/plain.js';
import type { Plain } from '../../core/snapshots/model.js';
import { guarded } from '../guard.js';
import { toPlain } from '../values.js';

const MAX_VARIABLES = 64;
const MAX_STRING = 256;
/** A secret that straddles the cut must be whole when it is looked for. */
const SCRUBBED_LENGTH = 2 * MAX_STRING;

export const scrubber = builtInScrubber();

/** Of a request, a response or a socket, only these say anything, and the rest holds raw headers. */
const OF_STREAMS = ['method', 'url', 'params', 'body', 'statusCode'];
const keysOf = (object: object) =>
  object instanceof Stream ? OF_STREAMS.filter((key) => Object.hasOwn(object, key)) : undefined;

function cut(value: Plain): Plain {
  if (typeof value === 'string') return value.length > MAX_STRING ? `${value.slice(0, MAX_STRING)}…` : value;
  if (typeof value !== 'object' || value === null) return value;
  return Array.isArray(value)
    ? value.map(cut)
    : Object.fromEntries(Object.entries(value).map(([key, member]) => [key, cut(member)]));
}

/** A bounded, scrubbed copy. Each variable has its own bounds, and the largest are the ones to go when all are too much. */
export function copyVariables(variables: object, depth: number, maxBytes: number): Record<string, Plain> {
  const bounds = { depth, stringLength: SCRUBBED_LENGTH, members: 50, total: 200, keysOf };
  const copies = (types.isProxy(variables) ? [] : Object.keys(variables)).slice(0, MAX_VARIABLES).map((name) => {
    const { value, get } = Object.getOwnPropertyDescriptor(variables, name) as { value: unknown; get: unknown };
    const plain = get ? '[getter]' : guarded(() => ({ copy: toPlain(value, bounds) }))?.copy;
    const entry = Object.entries(
      cut(scrubPlain({ [name]: plain === undefined ? '[unreadable]' : plain }, scrubber)) as object,
    )[0] as [string, Plain];
    return { entry, bytes: Buffer.byteLength(JSON.stringify(entry)) };
  });
  let room = maxBytes;
  for (const copy of copies.toSorted((a, b) => a.bytes - b.bytes))
    if ((room -= copy.bytes) < 0) copy.entry[1] = '[too large]';
  return Object.fromEntries(copies.map(({ entry }) => entry));
}
