import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readHar } from '../../../src/cli/prove/har.js';
import { planVisit } from '../../../src/cli/prove/plan.js';
import { headerOf, labelOf } from '../../../src/cli/prove/request.js';
import { scratchFolder } from '../../support/bridge.js';
import { hosts, newClient, serve } from './servers.js';

const pairs = (object = {}) => Object.entries(object).map(([name, value]) => ({ name, value }));

function entry(second, line, { headers, postData, reply = {} } = {}) {
  const [method, path] = line.split(' ');
  return {
    startedDateTime: `2026-01-01T10:00:0${second}.000+01:00`,
    request: { method, url: new URL(path, 'http://localhost:1').href, headers: pairs(headers), postData },
    response: { status: 200, headers: pairs(reply.headers), content: { mimeType: reply.type, text: reply.text } },
  };
}

function saved(contents, encoding) {
  const file = join(scratchFolder(), 'visit.har');
  writeFileSync(file, Array.isArray(contents) ? JSON.stringify({ log: { entries: contents } }) : contents, encoding);
  return file;
}

const OLD_TOKEN = 'token+of/the-recording';
const VISIT = [
  entry(3, 'POST /orders/7/pay', {
    headers: {
      ':authority': 'localhost:1',
      Cookie: 'sid=old; theme=dark',
      'X-CSRF': OLD_TOKEN,
      Origin: 'http://localhost:1',
    },
    postData: { mimeType: 'application/json', text: '{"orderId":7,"productId":7,"quantity":7}' },
  }),
  entry(0, 'GET /', { reply: { type: 'text/html', text: `<input type="hidden" name="csrf" value="${OLD_TOKEN}">` } }),
  entry(1, 'GET /logo', { reply: { type: 'image/png' } }),
  entry(2, 'POST /orders', {
    postData: { mimeType: 'application/x-www-form-urlencoded', params: pairs({ csrf: OLD_TOKEN }) },
    reply: { text: '{"id":7}' },
  }),
];

it('replays the requests before each changing one, with the cookies, tokens and ids of this round', async () => {
  const [calls, token] = [[], randomUUID()];
  const url = await serve(({ method, url: path, headers }, body) => {
    calls.push({ line: `${method} ${path}`, headers, body });
    return path === '/'
      ? { headers: { 'set-cookie': 'sid=new; Path=/' }, html: `<input name="csrf" value="${token}">` }
      : { json: { id: 31 } };
  });
  const client = newClient();
  const { trials } = planVisit(saved(VISIT), [url], {
    client,
    hosts,
    reset: async () => calls.push({ line: 'reset' }),
  });
  expect(trials.map(({ requests }) => labelOf(requests[0]))).toEqual(['POST /orders', 'POST /orders/7/pay']);

  await client.send((await trials[1].prepare())[0]);
  expect(calls).toMatchObject([
    { line: 'reset' },
    { line: 'GET /' },
    { line: 'POST /orders', body: `csrf=${token}`, headers: { cookie: 'sid=new' } },
    {
      line: 'POST /orders/31/pay',
      headers: { cookie: 'sid=new; theme=dark', 'x-csrf': token, origin: url },
      body: '{"orderId":31,"productId":7,"quantity":7}',
    },
  ]);
});

it.each([
  ['has their Set-Cookie headers', true],
  ['leaves Set-Cookie out', false],
])('keeps the cookies of two users apart in a file that %s', async (_, showsSetCookie) => {
  const url = await serve(({ url: path }) => ({ headers: { 'set-cookie': `sid=live-${path.slice(7)}` } }));
  const login = (second, user) =>
    entry(second, `POST /login/${user}`, {
      reply: { headers: showsSetCookie ? { 'Set-Cookie': `sid=old-${user}` } : {} },
    });
  const by = (second, user, line) => entry(second, line, { headers: { Cookie: `sid=old-${user}` } });
  // Both log in before either of them acts.
  const visit = [login(0, 'ann'), login(1, 'bob'), by(2, 'ann', 'POST /login/ann'), by(3, 'bob', 'POST /pay')];
  const { trials } = planVisit(saved(visit), [url], { client: newClient(), hosts, reset: async () => '' });
  const cookies = [];
  for (const trial of trials.slice(2)) cookies.push(headerOf((await trial.prepare())[0], 'cookie'));
  expect(cookies).toEqual(['sid=live-ann', 'sid=live-bob']);
});

it('replaces an id and the session in a path with ;jsessionid=', async () => {
  const location = (id, session) => ({ location: `/owners/${id};jsessionid=${session}` });
  const url = await serve(() => ({ status: 302, headers: location(31, 'LIVE0123456789AB') }));
  const visit = [
    entry(0, 'POST /owners/new', { reply: { headers: location(7, 'OLD0123456789ABC') } }),
    entry(1, 'POST /owners/7;jsessionid=OLD0123456789ABC'),
  ];
  const { trials } = planVisit(saved(visit), [url], { client: newClient(), hosts, reset: async () => '' });
  expect((await trials[1].prepare())[0].url.pathname).toBe('/owners/31;jsessionid=LIVE0123456789AB');
});

it('leaves out the requests to other hosts, and says so', () => {
  const tracked = entry(4, 'POST https://analytics.test/collect');
  const { trials, notes } = planVisit(saved([...VISIT, tracked]), [], { hosts });
  expect(trials).toHaveLength(2);
  expect(notes).toEqual(['Not sent, since --allow-host does not name analytics.test: 1 changing request.']);
  expect(() => planVisit(saved([tracked]), [], { hosts })).toThrow('add --allow-host analytics.test');
});

it('reads a file in UTF-16 as it reads one in UTF-8', () => {
  const text = `\ufeff${JSON.stringify({ log: { entries: VISIT } })}`;
  expect(readHar(saved(text, 'utf16le'))).toEqual(readHar(saved(VISIT)));
});

it.each([
  ['{"log": {"entries": [{"request": {"method": "POST"}}]}}', 'log.entries.0.request.url'],
  ['{"cookie": secret}', /is not valid JSON( at position \d+)?\. Export it again\.$/],
  [Buffer.from('{"a": "caf\xe9"}', 'latin1'), 'not text in UTF-8'],
  [[VISIT[1]], 'has no request that changes anything'],
])('names what is wrong with %s', (contents, message) => {
  expect(() => planVisit(saved(contents), [], { hosts })).toThrow(message);
});
