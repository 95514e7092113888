import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { replaceOrigin } from '../../../src/cli/explore/origins.js';
import { RecordingProxy } from '../../../src/cli/explore/proxy.js';
import { Recorder } from '../../../src/cli/explore/recorder.js';
import { Secrets } from '../../../src/cli/prove/secrets.js';
import { newClient } from '../prove/servers.js';

/** `handle` is given the request, its body, the response and the application's own origin. */
async function proxied(handle, snapshot = async () => []) {
  const server = createServer(async (request, response) => handle(request, await buffer(request), response, origin));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const origin = `http://127.0.0.1:${server.address().port}`;
  const recorder = new Recorder({ snapshot }, new Secrets());
  const proxy = new RecordingProxy(new URL(origin), false, newClient(), recorder);
  const url = await proxy.listen();
  onTestFinished(() => {
    proxy.close();
    server.close().closeAllConnections();
  });
  return { url, origin, server, steps: recorder.steps };
}

it('keeps a login with a CSRF check, cookies and an absolute redirect on the proxy', async () => {
  const { url, origin, steps } = await proxied(({ headers }, body, response, own) => {
    if (headers.origin !== own || `http://${headers.host}` !== own) return response.writeHead(403).end();
    const cookies = ['sid=1; Domain=shop.test; Secure; HttpOnly', '__Host-csrf=2; Secure'];
    response.writeHead(302, { location: new URLSearchParams(String(body)).get('next'), 'set-cookie': cookies }).end();
  });
  const body = new URLSearchParams({ next: `${url}/home` });
  const reply = await fetch(`${url}/login`, { method: 'POST', headers: { origin: url }, body, redirect: 'manual' });
  expect([reply.status, reply.headers.get('location')]).toEqual([302, `${url}/home`]);
  expect(reply.headers.getSetCookie()).toEqual(['sid=1; HttpOnly', '__Host-csrf=2; Secure']);
  expect([steps[0].request.url.href, String(steps[0].request.body)]).toEqual([
    `${origin}/login`,
    `next=${encodeURIComponent(origin)}%2Fhome`,
  ]);
});

it('changes a compressed page only if it links to the application', async () => {
  const { url } = await proxied((request, _, response, own) => {
    response.writeHead(200, { 'content-type': 'text/html; charset=utf-8', 'content-encoding': 'gzip' });
    response.end(gzipSync(request.url === '/links' ? `<a href="${own}/café">` : 'café'));
  });
  expect(await (await fetch(`${url}/links`)).text()).toBe(`<a href="${url}/café">`);
  const plain = await fetch(url);
  expect([plain.headers.get('content-encoding'), await plain.text()]).toEqual(['gzip', 'café']);
});

it.each([
  ['http://shop:3000/a http:\\/\\/shop:3000 http%3A%2F%2Fshop%3A3000%2Fa.', 'http://shop:3000', 'X/a X X%2Fa.'],
  ['http://shop:30001 http://shop:3000.', 'http://shop:3000', 'http://shop:30001 X.'],
  ['http://shop:81 http://shop.test http://shop/', 'http://shop', 'http://shop:81 http://shop.test X/'],
])('replaces only the very origin in %s', (text, origin, expected) =>
  expect(replaceOrigin(text, origin, 'X')).toBe(expected),
);

it('passes an upload and a download on byte for byte', async () => {
  const { url, steps } = await proxied((_, body, response) => response.end(body));
  const bytes = Buffer.from(Array.from({ length: 300_000 }, (_, at) => at % 251));
  const reply = await fetch(url, { method: 'PUT', body: new Blob([bytes]).stream(), duplex: 'half' });
  expect(Buffer.from(await reply.arrayBuffer()).equals(bytes)).toBe(true);
  expect(steps[0].request.body.equals(bytes)).toBe(true);
});

it('passes a WebSocket and a stream of events through while other requests are recorded', async () => {
  const { url, origin, server } = await proxied((request, _, response) =>
    request.url === '/events'
      ? response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n')
      : response.end('ok'),
  );
  server.on('upgrade', ({ headers }, socket) => {
    socket.write(
      `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nX-Seen: ${headers.origin}\r\n\r\n`,
    );
    socket.on('error', () => undefined).pipe(socket);
  });
  const headers = { connection: 'Upgrade', upgrade: 'websocket', origin: url };
  const [reply, socket] = await once(httpRequest(url, { headers }).end(), 'upgrade');
  socket.write('ping');
  expect([reply.headers['x-seen'], String(await once(socket, 'data'))]).toEqual([origin, 'ping']);
  const events = (await fetch(`${url}/events`)).body.getReader();
  expect(Buffer.from((await events.read()).value).toString()).toBe('data: 1\n\n');
  expect(await (await fetch(url)).text()).toBe('ok');
  await events.cancel();
  socket.destroy();
});

it('records a request that offers HTTP/2', async () => {
  const { url, steps } = await proxied((_, body, response) => response.end(body));
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };
  const [reply] = await once(httpRequest(url, { method: 'POST', headers }).end('body'), 'response');
  expect([String(await buffer(reply)), String(steps[0].request.body)]).toEqual(['body', 'body']);
});

it('gives each of several simultaneous requests its own data before and after', async () => {
  let count = 0;
  const { url, steps } = await proxied(
    (_, __, response) => response.end(String(++count)),
    async () => [count],
  );
  await Promise.all([1, 2, 3].map(() => fetch(url, { method: 'POST' })));
  expect(steps.map(({ before, after }) => `${before} to ${after}`)).toEqual(['0 to 1', '1 to 2', '2 to 3']);
});

it('answers under no other name, and calls no server that a visitor names', async () => {
  const { url, steps } = await proxied((_, __, response) => response.end('application'));
  const other = await proxied((_, __, response) => response.end('other'));
  const [named] = await once(httpRequest(url, { headers: { host: 'shop.test' } }).end(), 'response');
  expect([named.resume().statusCode, steps]).toEqual([502, []]);
  const reply = await fetch(url, { headers: { 'x-raceway-server': `guess 1 ${other.origin}` } });
  expect(await reply.text()).toBe('application');
});
