import { isAccepted, type Reply } from './request.js';
import { dotted, isObject, parseJson } from './state/state.js';

const MAX_TEXT_LENGTH = 200;

/**
 * Returns a function that gives equal names to replies that say the same, apart from numbers and ids. Some applications
 * refuse with 200 and `{"ok": false}`, or with a redirect, so the status alone does not tell what succeeded.
 * `runs` are the replies to repeats of one serial run. Text that differs between them is left out.
 */
export function replyKinds(runs: readonly (readonly Reply[])[][]): (reply: Reply) => string {
  const varying = new Set<string>();
  for (const [first, ...others] of runs) {
    for (const other of others) {
      for (const [at, reply] of other.entries()) {
        const expected = fieldsOf(first![at]!);
        for (const [name, value] of fieldsOf(reply)) if (expected.get(name) !== value) varying.add(name);
      }
    }
  }
  return (reply) => JSON.stringify([reply.status, [...fieldsOf(reply)].filter(([name]) => !varying.has(name)).sort()]);
}

function fieldsOf({ headers, body }: Reply): Map<string, string> {
  const fields = new Map([['location', withoutIds(String(headers.location ?? ''))]]);
  const add = (name: string, value: unknown, depth: number) => {
    if (Array.isArray(value)) fields.set(name, 'a list');
    else if (isObject(value) && depth < 3)
      for (const key in value) add(dotted(name, withoutIds(key)), value[key], depth + 1);
    else if (typeof value === 'string') fields.set(name, value.length > MAX_TEXT_LENGTH ? 'text' : withoutIds(value));
    else fields.set(name, typeof value === 'boolean' || value === null ? String(value) : typeof value);
  };
  add('body', parseJson(body) ?? body, 0);
  return fields;
}

const withoutIds = (text: string) => text.replace(/[\w.-]+/g, (word) => (/\d/.test(word) ? '#' : word));

/** Such as `3 × 200, 5 × 409`. */
export function tally(replies: readonly Reply[]): string {
  const statuses = [...new Set(replies.map(({ status }) => status))].sort((a, b) => (a || 600) - (b || 600));
  const count = (wanted: number) => replies.filter(({ status }) => status === wanted).length;
  return statuses.map((status) => `${count(status)} × ${status || 'no answer'}`).join(', ');
}

export const countAccepted = (replies: readonly Reply[]): number => replies.filter(isAccepted).length;
