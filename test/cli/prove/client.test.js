import { createServer, Socket } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { requestsFrom } from '../../../src/cli/prove/curl.js';
import { hookFor } from '../../../src/cli/prove/hooks.js';
import { AllowedHosts } from '../../../src/cli/prove/hosts.js';
import { hosts, newClient, serve } from './servers.js';

const request = (...words) => requestsFrom(words)[0];

async function rawServer(onSocket) {
  const server = createServer(onSocket);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

it.each([
  ['with a body', ['-d', 'a=1'], '1'],
  ['without one', ['-XPOST'], '\n'],
])('holds every request %s back by its last byte', async (_, flags, lastByte) => {
  const url = await serve(() => ({ status: 201, html: 'ok' }));
  const write = vi.spyOn(Socket.prototype, 'write');
  onTestFinished(() => write.mockRestore());
  const replies = await newClient().sendAtOnce(Array(3).fill(request(url, ...flags)));
  expect(replies).toMatchObject(Array(3).fill({ status: 201, body: 'ok' }));
  const sent = write.mock.calls.filter((_, at) => write.mock.contexts[at].server === null).map(([bytes]) => `${bytes}`);
  expect(sent).toEqual([...Array(3).fill(expect.stringMatching(/^POST/)), ...Array(3).fill(lastByte)]);
});

it("sends its own length and encoding in place of the browser's, and keeps a .localhost name on loopback", async () => {
  const url = await serve(({ headers }, body) => ({ json: { ...headers, body } }));
  const named = url.replace('127.0.0.1', 'shop.localhost');
  const { body } = await newClient().send(
    request(named, '-d', 'é', '-H', 'Content-Length: 99', '-H', 'Accept-Encoding: br'),
  );
  expect(JSON.parse(body)).toMatchObject({
    host: new URL(named).host,
    'content-length': '2',
    'accept-encoding': 'identity',
    body: 'é',
  });
});

it('tells why no answer came', async () => {
  const silent = await rawServer((socket) => socket.resume());
  expect(await newClient(undefined, 10).send(request(silent))).toMatchObject({
    status: 0,
    body: 'no answer came within 0.01 s',
  });
  const rude = await rawServer((socket) => socket.resume().end('hello\r\n\r\n'));
  expect(await newClient().send(request(rude))).toMatchObject({
    status: 0,
    body: expect.stringContaining('Parse Error'),
  });
});

it('allows loopback, and another host only by name', () => {
  const allowed = new AllowedHosts(['Staging.test:8080', 'https://a.test/,b.test']);
  const names = ['localhost', '127.0.0.9', '[::1]', 'shop.localhost', 'staging.test', 'a.test', 'b.test'];
  expect(names.filter((name) => !allowed.has(name))).toEqual([]);
  expect(
    ['localhost.test', '127.0.0.1.test', 'x.staging.test', '192.0.2.1'].filter((name) => allowed.has(name)),
  ).toEqual([]);
  expect(() => allowed.check('shop.test')).toThrow('add --allow-host shop.test');
});

it('follows a redirect of --observe on its own server only, and sends the login only there', async () => {
  const seen = [];
  const other = await serve(({ url, headers }) => void seen.push([url, headers.cookie]));
  const targets = { '/here': '/state', '/away': `${other}/redirected` };
  const url = await serve(({ url: path, headers }) =>
    path in targets ? { status: 302, headers: { location: targets[path] } } : { html: headers.cookie },
  );
  const observe = (address) =>
    hookFor('--observe', address, { client: newClient(), hosts })(request(url, '-b', 'sid=1'));
  expect(await observe(`${url}/here`)).toBe('sid=1');
  await expect(observe(`${url}/away`)).rejects.toThrow('follows no redirect to another server');
  expect((await newClient().send(request(`${url}/away`))).status).toBe(302);
  await observe(`${other}/state`);
  expect(seen).toEqual([['/state', undefined]]);
});
