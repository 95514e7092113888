// Only a full collection frees an HTTP/2 stream of Node's, and its listeners keep the whole call with its messages.
// Without them, the next young collection frees the messages.
import type { Http2Stream } from 'node:http2';
import type { ClientUnaryCall } from '@grpc/grpc-js';

/** The layers of grpc-js between a call and its streams. If they change, messages are only freed later. */
interface CallInternals {
  call?: { call?: { child?: { underlyingCalls?: { call?: { child?: { http2Stream?: Http2Stream } } }[] } } };
}

/** Takes the listeners off a stream once it has closed, and they have all heard of that. */
export function releaseStream(stream: Http2Stream): void {
  const release = () => setImmediate(() => stream.removeAllListeners().on('error', () => undefined));
  if (stream.destroyed) release();
  else stream.once('close', release);
}

export function streamsOf(call: ClientUnaryCall): Http2Stream[] {
  const attempts = (call as CallInternals).call?.call?.child?.underlyingCalls ?? [];
  return attempts.flatMap((attempt) => attempt.call?.child?.http2Stream ?? []);
}
