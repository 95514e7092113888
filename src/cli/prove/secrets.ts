import { unescape } from 'node:querystring';
import { kindOfName } from '../../core/scrub/names.js';
import { cookiesIn, cookiesSetBy, type HttpRequest, type Reply } from './request.js';
import { isObject, parseJson } from './state/state.js';

export const HIDDEN = '[REDACTED]';
/** A shorter value, as in `lang=en`, would be found in ordinary words and numbers. */
const MIN_LENGTH = 6;
/** A report may shorten a long value, so its start is enough to find it. */
const START_LENGTH = 12;

export const isSecretName = (name: string): boolean =>
  !/(type|hint|method)$/i.test(name) &&
  (kindOfName(name) !== undefined || /session|csrf|xsrf|token|signature|jwt|(^|[-_])(auth|sid|sig|key)$/i.test(name));

/** Learns the cookies, tokens and passwords that pass through `prove`, and takes them out of what it prints. */
export class Secrets {
  private readonly values = new Set<string>();

  add(value: string): void {
    const decoded = unescape(value);
    // A signed cookie holds the id under which the session is stored.
    const parts = decoded.match(/[\w-]{16,}/g) ?? [];
    for (const form of [value, decoded, ...parts]) if (form.length >= MIN_LENGTH) this.values.add(form);
  }

  addUrl({ password, pathname, searchParams }: URL): void {
    // The link in an invitation has its token in the path.
    for (const segment of pathname.split('/')) if (segment.length >= 20 && /\d/.test(segment)) this.add(segment);
    this.add(password);
    this.addNamed(Object.fromEntries(searchParams));
  }

  addRequest({ url, headers, body }: HttpRequest): void {
    this.addUrl(url);
    for (const [name, value] of headers) {
      if (/^cookie$/i.test(name)) for (const [, cookie] of cookiesIn(value)) this.add(cookie);
      else if (/^basic /i.test(value))
        this.add(
          Buffer.from(value.slice(6), 'base64')
            .toString()
            .replace(/^[^:]*:/, ''),
        );
      if (isSecretName(name)) this.add(value.replace(/^\w+ /, ''));
    }
    const text = body?.toString() ?? '';
    const parts = [...text.matchAll(/; name="([^"]*)"\r?\n\r?\n(.*)/g)].map(([, name, value]) => ({ [name!]: value }));
    this.addNamed(parseJson(text) ?? [Object.fromEntries(new URLSearchParams(text)), ...parts]);
  }

  addReply(reply: Reply): void {
    for (const [, value] of cookiesSetBy(reply)) this.add(value);
    this.addNamed(parseJson(reply.body));
  }

  hide(text: string): string {
    let result = text;
    for (const value of [...this.values].sort((a, b) => b.length - a.length)) result = without(result, value);
    return result;
  }

  /** A copy of plain data. Ids stay as they are. */
  hideIn<T>(data: T): T {
    const hidden = (name: string, value: unknown) =>
      typeof value !== 'string' ||
      /^(id|operation_id|file|key|type|confidence|severity|side|risk|outcome|trace_id|span_id)$/.test(name)
        ? value
        : this.hide(value);
    return JSON.parse(JSON.stringify(data, hidden)) as T;
  }

  private addNamed(value: unknown, name = ''): void {
    if (isObject(value)) for (const key in value) this.addNamed(value[key], Array.isArray(value) ? name : key);
    else if (typeof value === 'string' && isSecretName(name)) this.add(value);
  }
}

function without(text: string, secret: string): string {
  const start = secret.slice(0, START_LENGTH);
  let [result, copied] = ['', 0];
  for (let at = text.indexOf(start); at >= 0; at = text.indexOf(start, copied)) {
    let length = start.length;
    while (length < secret.length && text[at + length] === secret[length]) length++;
    result += text.slice(copied, at) + HIDDEN;
    copied = at + length;
  }
  return result + text.slice(copied);
}
