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
  /** For each `name=value` of the recording, the value of this round. Two users have the same names, and other values. */
  private readonly liveCookies = new Map<string, string>();
  /** Cookies of this round whose recorded value is not known yet, since a browser may leave Set-Cookie out of the file. */
  private readonly unmatchedCookies = new Map<string, string[]>();
  /** The latest value of each cookie, for a recording that has none. */
  private readonly jar = new Map<string, string>();
  /** Whether the recording has any cookie at all. Chrome exports none unless it is asked to. */
  private showsCookies = false;
  private readonly tokens = new Map<string, string>();
  private readonly ids: { recorded: string; live: string; nouns: string }[] = [];

  constructor(private readonly client: Pick<Client, 'send'>) {}

  async play({ request, reply: recorded }: Exchange): Promise<Reply> {
    const updated = this.updated(request);
    const reply = await this.client.send(updated);
    const recordedCookies = new Map(cookiesSetBy(recorded));
    const sent = new Map(cookiesIn(headerOf(request, 'cookie') ?? ''));
    const liveSent = new Map(cookiesIn(headerOf(updated, 'cookie') ?? ''));
    for (const [name, value] of cookiesSetBy(reply)) {
      this.jar.set(name, value);
      const recordedValue = recordedCookies.get(name) ?? sent.get(name);
      if (recordedValue !== undefined) this.matchCookie(name, recordedValue, value);
      if (recordedCookies.has(name) || value === '') continue;
      if (value === liveSent.get(name)) continue;
      // A cookie that is renewed belongs to the user who is acting, whose next request comes before those of others.
      const waiting = this.unmatchedCookies.get(name) ?? [];
      this.unmatchedCookies.set(name, sent.has(name) ? [value, ...waiting] : [...waiting, value]);
    }
    const live = valuesIn(reply);
    for (const [place, before] of valuesIn(recorded)) this.learn(place, before, live.get(place), request);
    return reply;
  }

  updated(request: HttpRequest): HttpRequest {
    const cookies = this.cookiesFor(request);
    const url = new URL(request.url);
    // Java's servers put the session after a semicolon, as in /orders/7;jsessionid=...
    url.pathname = url.pathname.replace(
      /(?<=([^/;]*)(?:;[^/]*)?\/)[^/;]+/g,
      (segment, noun: string) => this.liveId(noun, segment) ?? segment,
    );
    url.pathname = this.withTokens(url.pathname);
    url.search = this.withIds(this.withTokens(url.search));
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

  private cookiesFor(request: HttpRequest): Map<string, string> {
    const recorded = cookiesIn(headerOf(request, 'cookie') ?? '');
    this.showsCookies ||= recorded.length > 0;
    if (!this.showsCookies) return this.jar;
    for (const [name, value] of recorded) {
      // Users are taken to act in the order in which they logged in.
      const live = this.liveCookies.has(`${name}=${value}`) ? undefined : this.unmatchedCookies.get(name)?.shift();
      if (live !== undefined) this.matchCookie(name, value, live);
    }
    return new Map(recorded.map(([name, value]) => [name, this.liveCookies.get(`${name}=${value}`) ?? value]));
  }

  /** A cookie's value may also stand in a header, a form or a path. */
  private matchCookie(name: string, recorded: string, live: string): void {
    this.liveCookies.set(`${name}=${recorded}`, live);
    this.learnToken(recorded, live);
  }

  private learnToken(recorded: string, live: string): void {
    if (recorded.length < TOKEN_LENGTH || live === recorded || /\s/.test(recorded)) return;
    for (const form of [String, encodeURIComponent, unescape])
      this.tokens.set(form(recorded.toWellFormed()), form(live.toWellFormed()));
  }

  private learn(place: string, recorded: string, live: string | undefined, request: HttpRequest): void {
    if (live === undefined) return;
    if (recorded.length >= TOKEN_LENGTH) this.learnToken(recorded, live);
    else if (/\d/.test(recorded) && (holdsKeys(place) || place.startsWith('location'))) {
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
  const values = new Map<string, string>();
  const segments = String(reply.headers.location ?? '')
    .replace(/^\w+:\/\/[^/]*/, '')
    .split(/[/?&=;]/);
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
