// What @platformatic/kafka 1.x lacks for a cluster whose brokers fail, and for records of other clients.
import {
  Base,
  type Broker,
  compressionsAlgorithms,
  Connection,
  ConnectionPool,
  kGetConnection,
  NetworkError,
  TimeoutError,
} from '@platformatic/kafka';
import { decompress } from 'fzstd';

/* eslint-disable @typescript-eslint/unbound-method -- each is called on its own object again */
const { [kGetConnection]: getConnection } = Base.prototype;
const { send, close } = Connection.prototype;
const { getFirstAvailable } = ConnectionPool.prototype;
const { decompressSync: unsnappy } = compressionsAlgorithms.snappy;
/* eslint-enable @typescript-eslint/unbound-method */

// Node 20 has no zstd, and other producers may use it all the same.
if (!compressionsAlgorithms.zstd.available) {
  const decompressSync = (data: Buffer) => Buffer.from(decompress(data));
  Object.assign(compressionsAlgorithms.zstd, { decompressSync });
}

/** Java's snappy is this mark, two versions, and then blocks that each follow their length. */
const XERIAL = Buffer.from('\x82SNAPPY\0', 'latin1');
Object.assign(compressionsAlgorithms.snappy, {
  decompressSync(data: Buffer): Buffer {
    if (!XERIAL.equals(data.subarray(0, XERIAL.length))) return unsnappy(data);
    const blocks: Buffer[] = [];
    for (let at = XERIAL.length + 8; at < data.length;) {
      const end = at + 4 + data.readUInt32BE(at);
      blocks.push(unsnappy(data.subarray(at + 4, end)));
      at = end;
    }
    return Buffer.concat(blocks);
  },
});

// When a leader or a coordinator has left the cluster, the client asks for a connection to `undefined`, and throws
// where no caller can catch it.
Base.prototype[kGetConnection] = function (broker: Broker | undefined, callback) {
  if (broker) getConnection.call(this, broker, callback);
  else callback(new NetworkError('the broker in charge has left the cluster'));
};

// A frozen broker keeps its connections open and takes new ones. The client would go on asking it who the leaders are.
const silentAt = new Map<string, number>();
const nameOf = ({ host, port }: Connection | Broker) => `${host}:${port}`;
const lastSilence = (broker: Broker) => silentAt.get(nameOf(broker)) ?? 0;

Connection.prototype.send = function (key, version, payload, parser, hasRequestTags, hasResponseTags, callback) {
  send.call(this, key, version, payload, parser, hasRequestTags, hasResponseTags, (error, reply) => {
    if (error instanceof TimeoutError) {
      silentAt.set(nameOf(this), performance.now());
      this.socket.destroy();
    }
    callback(error, reply as never);
  });
};

ConnectionPool.prototype.getFirstAvailable = function (this: ConnectionPool, brokers: Broker[], ...rest: []) {
  const inOrder = brokers.toSorted((a, b) => lastSilence(a) - lastSilence(b));
  return getFirstAvailable.call(this, inOrder, ...rest);
};

// Closing waits for unsent bytes, which such a broker never takes, and the socket would keep the process alive.
Connection.prototype.close = function (this: Connection, ...rest: []) {
  setTimeout(() => this.socket?.destroy(), 1000).unref();
  return close.call(this, ...rest);
};
