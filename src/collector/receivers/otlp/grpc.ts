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
import { CLOSE_GRACE_MS, Dispatcher, type Port } from '../../net/open-ports.js';
import { type ServerTls, watchCertificates } from '../../net/tls.js';
import { encodeStatus, encodeSuccess } from '../../../core/otlp/replies.js';
import { grpcMethod, type Signal, SIGNAL_NAMES } from '../../../core/otlp/signals.js';
import type { Context, Service } from '../../component.js';
import type { Intake } from '../../pipeline/intake.js';
import { Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../../pipeline/refusal.js';
import type { Log } from '../../telemetry/log.js';
import type { grpcSchema } from './grpc-schema.js';

/** A compression flag and a length stand before each message. */
const FRAME_HEADER = 5;

const asIs = (bytes: Buffer) => bytes;

type GrpcConfig = z.output<typeof grpcSchema>;

/** What a port needs of the running bridge. */
interface Receiver {
  readonly intake: Intake;
  readonly authenticator: Authenticator | undefined;
  readonly limits: BodyLimits;
}

export function serveGrpc(config: GrpcConfig, context: Context, intake: Intake): Service {
  const { auth, read_timeout, ...settings } = config;
  const limits = {
    maxBytes: (config.max_recv_msg_size_mib ?? 0) * MIB || DEFAULT_MAX_BODY,
    timeoutMs: read_timeout || DEFAULT_READ_TIMEOUT_MS,
    inFlight: context.inFlight,
  };
  const receiver = { intake, authenticator: context.authenticator(auth), limits };
  // Only its receiver's name tells one port that the system has chosen from another.
  const identity = ['grpc', settings, config.endpoint.port === 0 && context.name];
  const port = context.listeners.ports.claim(identity, () => new GrpcPort(config, receiver, context.log));
  context.announce('grpc', () => port.url);
  return {
    async start() {
      await port.listen(`receivers.${context.name}.protocols.grpc.endpoint`);
      port.serve(receiver);
    },
  };
}

class GrpcPort implements Port {
  url = '';
  private readonly server: grpc.Server;
  private readonly sockets: ReturnType<typeof trackSockets>;
  private readonly dispatcher = new Dispatcher<Intake>();
  private readonly unwatch: (() => void)[] = [];

  constructor(
    private readonly config: GrpcConfig,
    /** During a reload, the old one still guards the calls that arrive. */
    private receiver: Receiver,
    log: Log,
  ) {
    if (!process.env.GRPC_VERBOSITY) grpc.setLogVerbosity(grpc.logVerbosity.NONE);
    this.server = new grpc.Server({
      'grpc.max_receive_message_length': receiver.limits.maxBytes,
      'grpc.max_concurrent_streams': config.max_concurrent_streams || 1000,
      'grpc.enable_channelz': 0,
      ...keepaliveOptions(config),
      interceptors: [guard(() => this.receiver)],
    });
    widenWindow(this.server);
    this.sockets = trackSockets(this.server);
    onHttp2Server(this.server, (http2) => {
      this.unwatch.push(
        watchCertificates(config.tls, log, (tls) => (http2 as Http2SecureServer).setSecureContext(tls)),
      );
    });
    for (const signal of SIGNAL_NAMES)
      this.server.register(grpcMethod(signal), this.handlerOf(signal), asIs, asIs, 'unary');
  }

  /** Does nothing if it listens already. An error names the config's `key`. */
  async listen(key: string): Promise<void> {
    const { endpoint, tls } = this.config;
    const bind = promisify(this.server.bindAsync.bind(this.server));
    this.url ||= formatAddress(await bindAll(endpoint, key, (at) => bind(formatAddress(at), credentialsOf(tls))));
  }

  serve(receiver: Receiver): void {
    this.receiver = receiver;
    this.dispatcher.attach(receiver.intake);
  }

  pause(): Promise<void> {
    return this.dispatcher.detach();
  }

  async close(): Promise<void> {
    this.dispatcher.close();
    for (const stop of this.unwatch) stop();
    let cutOff: NodeJS.Timeout | undefined;
    await new Promise((resolve) => {
      cutOff = setTimeout(resolve, CLOSE_GRACE_MS);
      this.server.tryShutdown(resolve);
    });
    clearTimeout(cutOff);
    this.server.forceShutdown();
    for (const socket of this.sockets) socket.destroy();
  }

  private handlerOf(signal: Signal): grpc.handleUnaryCall<Buffer, Buffer> {
    return ({ request }, reply) =>
      this.dispatcher.dispatch((intake, done) => {
        if (!intake) {
          reply(statusOf(new Refusal('overloaded', 'the listener is closing')));
          return done();
        }
        void intake
          .accept(signal, request, 'proto', 'grpc')
          .then(
            (partial) => reply(null, encodeSuccess(signal, 'proto', partial)),
            (error: unknown) => reply(statusOf(intake.refuse(error))),
          )
          .finally(done);
      });
  }
}

/** Zero stands for the default, as in the Collector. */
function keepaliveOptions({ keepalive }: GrpcConfig): grpc.ServerOptions {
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
function guard(current: () => Receiver): grpc.ServerInterceptor {
  return (_method, call) => {
    const { intake, authenticator, limits } = current();
    const { maxBytes, timeoutMs, inFlight } = limits;
    const statusFor = (error: unknown) => statusOf(intake.refuse(error));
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
