import { messageType, serviceType } from './protos.js';
import { type Signal, SIGNALS } from './signals.js';

export type Encoding = 'proto' | 'json';

export const CONTENT_TYPES: Record<Encoding, string> = { proto: 'application/x-protobuf', json: 'application/json' };

export interface PartialSuccess {
  readonly rejected: number;
  readonly message: string;
}

/** A google.rpc.Status, with the RetryInfo that it may carry. */
export interface ErrorStatus {
  readonly code: number;
  readonly message: string;
  readonly retryAfterMs?: number | undefined;
}

const RETRY_INFO = 'type.googleapis.com/google.rpc.RetryInfo';

export function encodeSuccess(signal: Signal, encoding: Encoding, partial?: PartialSuccess): Buffer {
  if (!partial) return Buffer.from(encoding === 'json' ? '{}' : '');
  const reply = {
    partialSuccess: { [SIGNALS[signal].rejectedKey]: String(partial.rejected), errorMessage: partial.message },
  };
  if (encoding === 'json') return Buffer.from(JSON.stringify(reply));
  const type = serviceType(signal, 'Response');
  return Buffer.from(type.encode(type.fromObject(reply)).finish());
}

/** What a backend's success reply says that it left out. A body that will not parse says nothing. */
export function decodeSuccess(signal: Signal, encoding: Encoding, body: Buffer): PartialSuccess | undefined {
  if (body.length === 0) return undefined;
  try {
    const reply: unknown =
      encoding === 'json' ? JSON.parse(body.toString()) : serviceType(signal, 'Response').decode(body);
    const partial = (reply as { partialSuccess?: Record<string, unknown> | null }).partialSuccess;
    const rejected = Number(partial?.[SIGNALS[signal].rejectedKey] ?? 0) || 0;
    const message = typeof partial?.errorMessage === 'string' ? partial.errorMessage : '';
    return rejected > 0 || message ? { rejected, message } : undefined;
  } catch {
    return undefined;
  }
}

export function encodeStatus({ code, message, retryAfterMs }: ErrorStatus, encoding: Encoding): Buffer {
  if (encoding === 'json') return Buffer.from(JSON.stringify({ code, message }));
  const details = [];
  if (retryAfterMs !== undefined) {
    const retryDelay = { seconds: Math.floor(retryAfterMs / 1000), nanos: (retryAfterMs % 1000) * 1e6 };
    details.push({ typeUrl: RETRY_INFO, value: messageType('google.rpc.RetryInfo').encode({ retryDelay }).finish() });
  }
  return Buffer.from(messageType('google.rpc.Status').encode({ code, message, details }).finish());
}

/** Reads an error body, or nothing if it is not a Status. */
export function decodeStatus(body: Buffer, encoding: Encoding): ErrorStatus | undefined {
  interface Decoded {
    code?: number;
    message?: unknown;
    details?: { typeUrl?: string; value?: Uint8Array }[];
  }
  try {
    const status = (
      encoding === 'json' ? JSON.parse(body.toString()) : messageType('google.rpc.Status').decode(body)
    ) as Decoded;
    if (typeof status.message !== 'string') return undefined;
    const info = status.details?.find((detail) => detail.typeUrl === RETRY_INFO)?.value;
    return { code: status.code ?? 0, message: status.message, retryAfterMs: info && delayOf(info) };
  } catch {
    return undefined;
  }
}

function delayOf(retryInfo: Uint8Array): number {
  const type = messageType('google.rpc.RetryInfo');
  const { retryDelay } = type.toObject(type.decode(retryInfo), { longs: Number }) as {
    retryDelay?: { seconds?: number; nanos?: number };
  };
  return (retryDelay?.seconds ?? 0) * 1000 + (retryDelay?.nanos ?? 0) / 1e6;
}
