import { errorsIn, isAccepted, type Reply } from './request.js';
import { dotted, isObject, parseJson } from './state/state.js';

const MAX_TEXT_LENGTH = 200;
const MAX_DEPTH = 4;
const EXCERPT_LENGTH = 160;

/**
 * Returns a function that gives equal names to replies that say the same, apart from numbers and ids. Some applications
 * refuse with 200 and `{"ok": false}`, or with a redirect, so the status alone does not tell what succeeded.
 * `runs` are the replies to repeats of one serial run. Text that differs between them is left out.
 */
export function replyKinds(runs: readonly (readonly Reply[])[][]): (reply: Reply) => string {
  const varying = varyingFields(runs, shapeOf);
  const kinds = new WeakMap<Reply, string>();
  return (reply) => {
    const fields = () => [...shapeOf(reply)].filter(([name]) => !varying.has(name)).sort();
    if (!kinds.has(reply)) kinds.set(reply, JSON.stringify([reply.status, fields()]));
    return kinds.get(reply)!;
  };
}

/** The fields in which repeats of one serial run differ. */
export function varyingFields(
  runs: readonly (readonly Reply[])[][],
  fieldsIn: (reply: Reply) => Map<string, unknown>,
): Set<string> {
  const varying = new Set<string>();
  for (const [first, ...others] of runs) {
    for (const other of others) {
      for (const [at, reply] of other.entries()) {
        const expected = fieldsIn(first![at]!);
        for (const [name, value] of fieldsIn(reply)) if (expected.get(name) !== value) varying.add(name);
      }
    }
  }
  return varying;
}

/** The values of a reply by their path, such as `body.order.total`. A list is one value. */
export function fieldsOf({ headers, body }: Reply): Map<string, unknown> {
  const fields = new Map<string, unknown>([['location', String(headers.location ?? '')]]);
  const add = (name: string, value: unknown, depth: number) => {
    if (Array.isArray(value)) fields.set(name, 'a list');
    else if (!isObject(value)) fields.set(name, value);
    else if (depth === MAX_DEPTH) fields.set(name, 'an object');
    else for (const key in value) add(dotted(name, withoutIds(key)), value[key], depth + 1);
  };
  add('body', parseJson(body) ?? body, 0);
  return fields;
}

function shapeOf(reply: Reply): Map<string, string> {
  const shape = (value: unknown) => {
    if (typeof value === 'string') return value.length > MAX_TEXT_LENGTH ? 'text' : withoutIds(value);
    return typeof value === 'number' ? '#' : String(value);
  };
  return new Map([...fieldsOf(reply)].map(([name, value]) => [name, shape(value)]));
}

/** A random token may happen to have no digit. */
const withoutIds = (text: string) =>
  text.replace(/[\w.-]+/g, (word) => (/\d|^(?=.*[a-z])(?=.*[A-Z].*[A-Z]).{20}/.test(word) ? '#' : word));

/** Such as `409`, or `200 with errors` for a refusal of GraphQL's. */
export const statusOf = (reply: Reply): string =>
  `${reply.status || 'no answer'}${reply.status === 200 && !isAccepted(reply) ? ' with errors' : ''}`;

/** Such as `3 × 200, 5 × 409`. */
export function tally(replies: readonly Reply[]): string {
  const names = replies.toSorted((a, b) => (a.status || 600) - (b.status || 600)).map(statusOf);
  return [...new Set(names)].map((name) => `${names.filter((other) => other === name).length} × ${name}`).join(', ');
}

/** The start of what a reply says, after a colon. Its secrets are taken out with those of the whole report. */
export function excerptOf(reply: Reply): string {
  const [error] = errorsIn(reply);
  const redirect = reply.headers.location && `a redirect to ${String(reply.headers.location).split('?')[0]}`;
  const text = (redirect || (isObject(error) && typeof error.message === 'string' ? error.message : reply.body))
    .slice(0, 100_000)
    .replace(/<(script|style)\b.*?<\/\1>|<[^<>]*>/gis, ' ')
    .replace(/\s+/g, ' ')
    .trim();
  // The cut is between words, so that no part of a secret is left that would not be known as one.
  const short = text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH).replace(/[^\s,]*$/, '')}…` : text;
  return short ? `: ${short}` : '';
}
