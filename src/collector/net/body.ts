import type { IncomingMessage } from 'node:http';
import { Refusal, tooLarge } from '../pipeline/refusal.js';
import { inflate } from './inflate.js';

/** The bytes of all the bodies that are still arriving. */
export class InFlight {
  private bytes = 0;

  constructor(private readonly limit: number) {}

  /** One request's share. A request that is alone may exceed the limit, or a large one could never come in. */
  claim(): { grow(bytes: number): Refusal | undefined; release(): void } {
    let own = 0;
    return {
      grow: (bytes) => {
        own += bytes;
        this.bytes += bytes;
        const isOver = this.bytes > this.limit && this.bytes > own;
        return isOver
          ? new Refusal('overloaded', `more than ${this.limit} bytes of requests are in flight`)
          : undefined;
      },
      release: () => {
        this.bytes -= own;
        own = 0;
      },
    };
  }
}

export interface BodyLimits {
  readonly maxBytes: number;
  readonly timeoutMs: number;
  readonly inFlight: InFlight;
}

export const DEFAULT_MAX_BODY = 64 * 2 ** 20;
export const DEFAULT_READ_TIMEOUT_MS = 30_000;

export function tooSlow(timeoutMs: number): Refusal {
  return new Refusal('too_slow', `the body did not arrive within ${timeoutMs} ms`);
}

/** Reads and inflates a body. Throws `Refusal` as soon as a limit is passed, and keeps nothing of it then. */
export async function readBody(
  request: IncomingMessage,
  { maxBytes, timeoutMs, inFlight }: BodyLimits,
): Promise<Buffer> {
  if (Number(request.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
  const claim = inFlight.claim();
  let timer: NodeJS.Timeout | undefined;
  try {
    const body = await new Promise<Buffer>((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const refuse = (refusal: Refusal) => {
        request.removeAllListeners('data').removeAllListeners('end').resume();
        chunks.length = 0;
        reject(refusal);
      };
      timer = setTimeout(() => refuse(tooSlow(timeoutMs)), timeoutMs);
      request.on('data', (chunk: Buffer) => {
        // A chunk costs memory of its own, which a body sent byte by byte would otherwise get for free.
        const refusal = (size += chunk.length) > maxBytes ? tooLarge(maxBytes) : claim.grow(chunk.length + 256);
        if (refusal) refuse(refusal);
        else chunks.push(chunk);
      });
      request.on('end', () => resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks.splice(0), size)));
      request.on('error', () => refuse(new Refusal('invalid', 'the sender hung up before the end of the body')));
    });
    return inflate(body, request.headers['content-encoding'], maxBytes);
  } finally {
    clearTimeout(timer);
    claim.release();
  }
}
