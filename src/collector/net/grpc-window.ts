import type { Socket } from 'node:net';
import type { Http2Server } from 'node:http2';
import type { Server, ServerCredentials } from '@grpc/grpc-js';

const WINDOW_BYTES = 4 * 2 ** 20;
const FRAME_BYTES = 2 ** 20;

/** grpc-js has an option for this only in its client. A test pins the method. */
interface ServerInternals {
  createHttp2Server(credentials: ServerCredentials): Http2Server;
}

export function onHttp2Server(server: Server, prepare: (http2: Http2Server) => void): void {
  const internals = server as unknown as ServerInternals;
  const create = internals.createHttp2Server.bind(server);
  internals.createHttp2Server = (credentials) => {
    const http2 = create(credentials);
    prepare(http2);
    return http2;
  };
}

/** By default a sender must wait a round trip after each 64 KiB, which caps a connection at a few MB a second. */
export function widenWindow(server: Server): void {
  onHttp2Server(server, (http2) => {
    http2.updateSettings({ initialWindowSize: WINDOW_BYTES, maxFrameSize: FRAME_BYTES });
    http2.prependListener('session', (session) => session.setLocalWindowSize(WINDOW_BYTES));
  });
}

/** The open connections. Even a forced shutdown leaves one open whose peer says nothing, and so the process too. */
export function trackSockets(server: Server): ReadonlySet<Socket> {
  const sockets = new Set<Socket>();
  onHttp2Server(server, (http2) =>
    http2.prependListener('connection', (socket: Socket) =>
      sockets.add(socket.once('close', () => sockets.delete(socket))),
    ),
  );
  return sockets;
}
