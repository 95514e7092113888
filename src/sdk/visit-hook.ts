// Under `explore`, a test may start the application in its own process, as supertest does. Such a server's requests
// make a detour through the proxy of `explore`, which reads the data before and after each, and sends them back here.
import http from 'node:http';
import { pipeline } from 'node:stream';

/** `recorder` is the proxy's port and its token. */
export function recordServers(recorder: string): void {
  const [port, token] = recorder.split(' ');
  // Libraries that mock HTTP replace this later.
  const { request } = http;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with the server as `this`.
  const emit = http.Server.prototype.emit as (this: http.Server, event: string, ...values: unknown[]) => boolean;

  http.Server.prototype.emit = function (this: http.Server, event: string, ...values: unknown[]) {
    const [incoming, response] = values as [http.IncomingMessage, http.ServerResponse];
    const isNew = event === 'request' && !incoming.headers['x-raceway-recorded'];
    const address = isNew ? incoming.socket.localAddress?.replace(/^::ffff:/, '') : undefined;
    if (!address || !/^(127\.|::1$)/.test(address)) return emit.call(this, event, ...values);

    const server = `http://${address === '::1' ? '[::1]' : address}:${incoming.socket.localPort}`;
    const headers = [...incoming.rawHeaders, 'x-raceway-server', `${token} ${process.pid} ${server}`];
    const options = { host: '127.0.0.1', port, method: incoming.method, path: incoming.url, headers, agent: false };
    const detour = request(options, (reply) => {
      response.writeHead(reply.statusCode!, reply.statusMessage, reply.rawHeaders).flushHeaders();
      pipeline(reply, response, () => undefined);
    });
    incoming.pipe(detour.on('error', () => response.destroy()));
    return true;
  } as typeof http.Server.prototype.emit;
}
