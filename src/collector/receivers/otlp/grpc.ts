import type { Http2SecureServer, ServerHttp2Stream } from 'node:http2';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import type { z } from 'zod';
import { MIB } from '../../config/fields.js';
import { bindAll, formatAddress } from '../../net/address.js';
import type { Authenticator } from '../../net/auth.js';
import { type BodyLimits, DEFAULT_MAX_BODY, DEFAULT_READ_TIMEOUT_MS, tooSlow } from '../../net/body.js';
import { onHttp2Server, trackSockets, widenWindow } from '../../net/grpc-window.js';
import { releaseStream } from '../../net/grpc-release.js';
import { inflate } from '../../net/inflate.js';
import { type ServerTls, watchCertificates } from '../../net/tls.js';
import { encodeStatus, encodeSuccess } from '../../../core/otlp/replies.js';
import { grpcMethod, SIGNAL_NAMES } from '../../../core/otlp/signals.js';
import type { Context, Service } from '../../component.js';
import type { Intake } from '../../pipeline/intake.js';
import { Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../../pipeline/refusal.js';
import type { grpcSchema } from './grpc-schema.js';

const CLOSE_GRACE_MS = 2000;
/** A compression flag and a length stand before each message. */
const FRAME_HEADER = 5;

const asIs = (bytes: Buffer) => bytes;

export function serveGrpc(config: z.output<typeof grpcSchema>, context: Context, intake: Intake): Service {
  if (!process.env.GRPC_VERBOSITY) grpc.setLogVerbosity(grpc.logVerbosity.NONE);
  const limits = {
    maxBytes: (config.max_recv_msg_size_mib ?? 0) * MIB || DEFAULT_MAX_BODY,
    timeoutMs: config.read_timeout || DEFAULT_READ_TIMEOUT_MS,
    inFlight: context.inFlight,
  };
  const statusFor = (error: unknown) => statusOf(intake.refuse(error));
  const server = new grpc.Server({
    'grpc.max_receive_message_length': limits.maxBytes,
    'grpc.max_concurrent_streams': config.max_concurrent_streams || 1000,
    'grpc.enable_channelz': 0,
    ...keepaliveOptions(config),
    interceptors: [guard(limits, context.authenticator(config.auth), statusFor)],
  });
  widenWindow(server);
  const sockets = trackSockets(server);
  const unwatch: (() => void)[] = [];
  onHttp2Server(server, (http2) => {
    unwatch.push(
      watchCertificates(config.tls, context.log, (tls) => (http2 as Http2SecureServer).setSecureContext(tls)),
    );
  });
  for (const signal of SIGNAL_NAMES) {
    const handler: grpc.handleUnaryCall<Buffer, Buffer> = ({ request }, reply) => {
      intake.accept(signal, request, 'proto', 'grpc').then(
        (partial) => reply(null, encodeSuccess(signal, 'proto', partial)),
        (error: unknown) => reply(statusFor(error)),
      );
    };
    server.register(grpcMethod(signal), handler, asIs, asIs, 'unary');
  }

  let url = '';
  context.announce('grpc', () => url);
  return {
    async start() {
      const bind = promisify(server.bindAsync.bind(server));
      const key = `receivers.${context.name}.protocols.grpc.endpoint`;
      url = formatAddress(
        await bindAll(config.endpoint, key, (at) => bind(formatAddress(at), credentialsOf(config.tls))),
      );
    },
    async stop() {
      for (const stop of unwatch) stop();
      let cutOff: NodeJS.Timeout | undefined;
      await new Promise((resolve) => {
        cutOff = setTimeout(resolve, CLOSE_GRACE_MS);
        server.tryShutdown(resolve);
      });
      clearTimeout(cutOff);
      server.forceShutdown();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Zero stands for the default, as in the Collector. */
function keepaliveOptions({ keepalive }: z.output<typeof grpcSchema>): grpc.ServerOptions {
  const keys = keepalive?.server_parameters;
  const options = {
    'grpc.max_connection_idle_ms': keys?.max_connection_idle,
    'grpc.max_connection_age_ms': keys?.max_connection_age,
    'grpc.max_connection_age_grace_ms': keys?.max_connection_age_grace,
    'grpc.keepalive_time_ms': keys?.time && Math.max(keys.time, 1000),
    'grpc.keepalive_timeout_ms': keys?.timeout,
  };
  return Object.fromEntries(Object.entries(options).filter(([, ms]) => ms));
}

function credentialsOf(tls: ServerTls | undefined): grpc.ServerCredentials {
  if (!tls) return grpc.ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert!), private_key: Buffer.from(tls.key!) };
  const credentials = grpc.ServerCredentials.createSsl(tls.ca ? Buffer.from(tls.ca) : null, [pair], tls.requestCert);
  // createSsl has no parameter for the versions and the ciphers.
  Object.assign(credentials._getSecureContextOptions()!, tls);
  return credentials;
}

function statusOf({ reason, message }: Refusal): grpc.StatusObject {
  const code = REFUSAL_CODES[reason].grpc;
  const metadata = new grpc.Metadata();
  if (reason === 'overloaded') {
    metadata.set('grpc-status-details-bin', encodeStatus({ code, message, retryAfterMs: RETRY_AFTER_MS }, 'proto'));
  }
  return { code, details: message, metadata };
}

/** grpc-js shows a message only once it is whole and inflated, too late to bound its memory. Tests pin these two. */
interface CallInternals {
  readonly stream: ServerHttp2Stream;
  decompressMessage(frame: Buffer, encoding: string): Buffer;
}

/** Checks the token before any of the body is read, and holds the body to the same limits as one over HTTP. */
function guard(
  { maxBytes, timeoutMs, inFlight }: BodyLimits,
  authenticator: Authenticator | undefined,
  statusFor: (error: unknown) => grpc.StatusObject,
): grpc.ServerInterceptor {
  return (_method, call) => {
    const internals = call as unknown as CallInternals;
    const { stream } = internals;
    const claim = inFlight.claim();
    const refuse = (refusal: Refusal) => {
      stream.removeAllListeners('data').removeAllListeners('end');
      claim.release();
      clearTimeout(timer);
      call.sendStatus(statusFor(refusal));
      stream.close();
    };
    const timer = setTimeout(() => refuse(tooSlow(timeoutMs)), timeoutMs);
    releaseStream(stream);
    stream.once('close', () => {
      claim.release();
      clearTimeout(timer);
    });
    stream.on('data', (chunk: Buffer) => {
      const refusal = claim.grow(chunk.length + 256);
      if (refusal) refuse(refusal);
    });
    internals.decompressMessage = (frame, encoding) => {
      try {
        return inflate(frame.subarray(FRAME_HEADER), encoding, maxBytes);
      } catch (error) {
        // eslint-disable-next-line @typescript-eslint/only-throw-error -- grpc-js sends what it catches as the status.
        throw statusFor(error);
      }
    };
    return new grpc.ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, proceed) {
            const refusal = authenticator?.refusalOf((name) => metadata.get(name)[0]?.toString());
            if (refusal) refuse(refusal);
            else proceed(metadata);
          },
        }),
    });
  };
}
