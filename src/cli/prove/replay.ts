import { unescape } from 'node:querystring';
import type { Client } from './client.js';
import type { Exchange } from './har.js';
import { cookiesIn, cookiesSetBy, type Header, headerOf, type HttpRequest, isNamed, type Reply } from './request.js';
import { holdsKeys } from './state/measures.js';
import { dotted, isObject, parseJson } from './state/state.js';

/** A value of this length is replaced wherever it stands. A shorter one could be a quantity or a part of a word. */
const TOKEN_LENGTH = 12;

/** Plays a recorded visit again, with the cookies, tokens and ids that the application gives out this time. */
export class Replay {
  private readonly cookies = new Map<string, Map<string, string>>();
  private readonly tokens = new Map<string, string>();
  private readonly ids: { recorded: string; live: string; nouns: string }[] = [];

  constructor(private readonly client: Client) {}

  async play({ request, reply: recorded }: Exchange): Promise<Reply> {
    const reply = await this.client.send(this.updated(request));
    const jar = this.cookies.get(request.url.hostname) ?? new Map<string, string>();
    this.cookies.set(request.url.hostname, new Map([...jar, ...cookiesSetBy(reply)]));
    const live = valuesIn(reply);
    for (const [place, before] of valuesIn(recorded)) this.learn(place, before, live.get(place), request);
    // A browser may leave Set-Cookie out of the file, and still show the cookie's value in a header or a form.
    const sent = new Map(cookiesIn(headerOf(request, 'cookie') ?? ''));
    for (const [name, value] of cookiesSetBy(reply)) this.learn('cookie', sent.get(name) ?? '', value, request);
    return reply;
  }

  updated(request: HttpRequest): HttpRequest {
    const url = new URL(request.url);
    const segments = url.pathname.split('/');
    url.pathname = segments
      .map((segment, at) => this.liveId(segments[at - 1] ?? '', segment) ?? this.withTokens(segment))
      .join('/');
    url.search = this.withIds(this.withTokens(url.search));
    const cookies = new Map([
      ...cookiesIn(headerOf(request, 'cookie') ?? ''),
      ...(this.cookies.get(url.hostname) ?? []),
    ]);
    const cookie = [...cookies]
      .filter(([, value]) => value !== '')
      .map((pair) => pair.join('='))
      .join('; ');
    const headers = request.headers
      .filter((header) => !isNamed(header, 'cookie'))
      .map(([name, value]): Header => [name, this.mirroredCookie(name, cookies) ?? this.withTokens(value)]);
    // Latin-1 keeps every byte of a body that is not text.
    const body = request.body && Buffer.from(this.withIds(this.withTokens(request.body.toString('latin1'))), 'latin1');
    return { ...request, url, headers: cookie ? [...headers, ['Cookie', cookie]] : headers, body };
  }

  private learn(place: string, recorded: string, live: string | undefined, request: HttpRequest): void {
    if (live === undefined) return;
    if (recorded.length >= TOKEN_LENGTH) {
      if (live === recorded || /\s/.test(recorded)) return;
      for (const form of [String, encodeURIComponent, unescape])
        this.tokens.set(form(recorded.toWellFormed()), form(live.toWellFormed()));
    } else if (/\d/.test(recorded) && (holdsKeys(place) || place.startsWith('location'))) {
      this.ids.unshift({ recorded, live, nouns: `${place} ${request.url.pathname}`.toLowerCase() });
    }
  }

  /** Order 7 is not product 7, so the name beside an id must be one that came with it. */
  private liveId(name: string, recorded: string): string | undefined {
    const noun = name
      .replace(/[_-]?id$/i, '')
      .replace(/(ies|s|y)$/, '')
      .toLowerCase();
    return name === '' ? undefined : this.ids.find((id) => id.recorded === recorded && id.nouns.includes(noun))?.live;
  }

  private withIds(text: string): string {
    return text.replace(/\b(\w{1,64})("\s*:\s*"?|=)([\w-]+)/g, (whole, name: string, sign: string, value: string) =>
      holdsKeys(name) ? name + sign + (this.liveId(name, value) ?? value) : whole,
    );
  }

  private withTokens(text: string): string {
    return [...this.tokens].reduce((result, [recorded, live]) => result.replaceAll(recorded, () => live), text);
  }

  /** Angular, axios and Django's scripts copy a cookie into a header of nearly the same name. */
  private mirroredCookie(header: string, cookies: ReadonlyMap<string, string>): string | undefined {
    const value =
      /^x-[cx]srf/i.test(header) && [...cookies].find(([name]) => name.toLowerCase() === header.slice(2).toLowerCase());
    return value ? unescape(value[1]) : undefined;
  }
}

/** What a reply gives the browser to send back, by where it stands. */
function valuesIn(reply: Reply): Map<string, string> {
  const values = new Map(cookiesSetBy(reply).map(([name, value]) => [`cookie ${name}`, value]));
  const segments = String(reply.headers.location ?? '')
    .replace(/^\w+:\/\/[^/]*/, '')
    .split(/[/?&=]/);
  for (const [at, segment] of segments.entries()) values.set(`location ${at} ${segments[at - 1]}`, segment);
  const add = (place: string, value: unknown) => {
    if (isObject(value)) for (const key in value) add(dotted(place, key), value[key]);
    else if (typeof value === 'string' || typeof value === 'number') values.set(place, String(value));
  };
  add('', parseJson(reply.body));
  const seen = new Map<string, number>();
  for (const [tag] of reply.body.matchAll(/<(?:input|meta)\s[^<>]*>/gi)) {
    const name = /\sname=["']([^"']*)/i.exec(tag)?.[1];
    const value = /\s(?:value|content)=["']([^"']*)/i.exec(tag)?.[1];
    if (!name || !value) continue;
    seen.set(name, (seen.get(name) ?? 0) + 1);
    values.set(`form ${seen.get(name)}.${name}`, value);
  }
  return values;
}
