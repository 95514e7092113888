import http from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { onTestFinished } from 'vitest';

/** Proxy rules pass over loopback, but not this address, which leads to this machine as well. */
export const beyondLoopback = (endpoint) => endpoint.replace('127.0.0.1', '0.0.0.0');

/** An HTTP proxy that reaches only ports of 127.0.0.1. It answers `proxy.status` instead, or nothing if that is `'never'`. */
export async function startProxy() {
  const proxy = { seen: [], status: undefined };
  const sockets = new Set();
  const note = ({ method, url, headers }) =>
    proxy.seen.push({ method, url, authorization: headers['proxy-authorization'] });
  const server = http.createServer((request, response) => {
    note(request);
    if (proxy.status) return void response.writeHead(proxy.status).end();
    const { port, pathname: path } = new URL(request.url);
    const onward = http.request(
      { host: '127.0.0.1', port, path, method: request.method, headers: request.headers },
      (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    pipeline(request, onward, () => undefined);
  });
  server.on('connection', (socket) => sockets.add(socket.on('error', () => undefined)));
  server.on('connect', (request, socket) => {
    note(request);
    if (proxy.status === 'never') return;
    if (proxy.status) return void socket.end(`HTTP/1.1 ${proxy.status} No\r\n\r\n`);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, connect(Number(request.url.split(':').at(-1)), '127.0.0.1'), socket, () => undefined);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}
