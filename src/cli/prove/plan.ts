import { UserError } from '../../util/errors.js';
import { plural } from '../../util/terminal.js';
import type { Client } from './client.js';
import { parseCurl, requestsFrom, withOneCookieHeader } from './curl.js';
import { type Exchange, isChanging, readHar } from './har.js';
import type { Hook } from './hooks.js';
import type { AllowedHosts } from './hosts.js';
import { Replay } from './replay.js';
import { headerOf, labelOf, onServer, parseUrl } from './request.js';
import type { Trial } from './trial.js';

/** What is to be tried. */
export interface Plan {
  readonly trials: readonly Trial[];
  readonly notes: readonly string[];
}

export interface Dependencies {
  readonly client: Client;
  readonly hosts: AllowedHosts;
  readonly reset: Hook;
}

/** One trial, of the request in curl's arguments and the one after `--against`. */
export function planRequest(words: readonly string[], { hosts, reset }: Dependencies): Plan {
  const requests = requestsFrom(words);
  for (const { url } of requests) hosts.check(url.hostname);
  const prepare = async () => {
    await reset(requests[0]!);
    return requests;
  };
  return { trials: [{ requests, prepare }], notes: [] };
}

/** The requests of a HAR file that may be sent, and a note on those that may not. */
export function readVisit(
  file: string,
  words: readonly string[],
  hosts: AllowedHosts,
): { visit: Exchange[]; notes: string[] } {
  const recorded = adjusted(readHar(file), words);
  const visit = recorded.filter(({ request }) => hosts.has(request.url.hostname));
  const leftOut = recorded.filter((exchange) => !visit.includes(exchange) && isChanging(exchange.request));
  if (!visit.some(({ request }) => isChanging(request))) {
    if (leftOut[0]) hosts.check(leftOut[0].request.url.hostname);
    throw new UserError(`${file} has no request that changes anything, such as a POST.`);
  }
  const others = [...new Set(leftOut.map(({ request }) => request.url.hostname))].join(', ');
  const note = `Not sent, since --allow-host does not name ${others}: ${plural(leftOut.length, 'changing request')}.`;
  return { visit, notes: leftOut.length > 0 ? [note] : [] };
}

/** A trial for each changing request of a recorded visit. Each round replays the requests before it. */
export function planVisit(file: string, words: readonly string[], { client, hosts, reset }: Dependencies): Plan {
  const { visit, notes } = readVisit(file, words, hosts);
  const trials = visit.flatMap(({ request }, at): Trial[] => {
    const prepare = async () => {
      await reset(request);
      const replay = new Replay(client);
      for (const earlier of visit.slice(0, at)) {
        const { status, body } = await replay.play(earlier);
        if (status === 0 && earlier.request.url.origin === request.url.origin && earlier.reply.status !== 0)
          throw new UserError(`${labelOf(earlier.request)} of ${file} got no answer: ${body}.`);
      }
      return [replay.updated(request)];
    };
    return isChanging(request) ? [{ requests: [request], prepare }] : [];
  });
  return { trials, notes };
}

/** Beside `--har`, a URL takes the place of the visit's first server, and headers go to that server. */
function adjusted(visit: readonly Exchange[], words: readonly string[]): Exchange[] {
  if (words.some((word) => /^--against(=|$)/.test(word)))
    throw new UserError('--har and --against cannot be used together.');
  const flags = parseCurl(words);
  if (flags.method || flags.data.length + flags.form.length > 0 || flags.urls.length > 1)
    throw new UserError('--har takes the requests from the file. Beside it, give only headers, cookies and one URL.');
  const home = visit[0]?.request.url.origin;
  const origin = flags.urls[0] ? parseUrl(flags.urls[0]).origin : home;
  return visit.map(({ request, reply }) => {
    if (request.url.origin !== home) return { request, reply };
    const moved = onServer(request, origin!);
    const kept = moved.headers.filter(
      ([name]) => /^cookie$/i.test(name) || headerOf(flags, name.toLowerCase()) === undefined,
    );
    const headers = withOneCookieHeader([...kept, ...flags.headers]);
    return { request: { ...moved, headers, insecure: flags.insecure }, reply };
  });
}
