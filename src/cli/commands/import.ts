import { setTimeout as sleep } from 'node:timers/promises';
import { MIB } from '../../collector/config/fields.js';
import { messageOf, UserError } from '../../util/errors.js';
import { below, HttpClient, httpUrl, retryAfterMs } from '../../collector/net/http-client.js';
import { encodeRequest } from '../../core/otlp/encode.js';
import { halveRequest } from '../../core/otlp/halve.js';
import { CONTENT_TYPES, decodeStatus, decodeSuccess } from '../../core/otlp/replies.js';
import { plural } from '../../util/terminal.js';
import { note } from '../output.js';
import { readWithProgress } from '../input/progress.js';

export interface ImportOptions {
  readonly endpoint: string;
  readonly service: string;
}

const MAX_REQUEST = 3 * MIB;
const MAX_BUSY_MS = 300_000;

/** Sends saved telemetry to a running bridge. Sending it twice stores it once. */
export async function importFiles(paths: string[], { endpoint, service }: ImportOptions): Promise<number> {
  const base = httpUrl.safeParse(endpoint).data;
  if (!base) throw new UserError('--endpoint must be a URL such as http://localhost:4318.');
  const url = base.pathname.endsWith('/v1/traces') ? base : below(base, '/v1/traces');
  const token = process.env.RACEWAY_BRIDGE_TOKEN?.trim();
  const headers = { 'content-type': CONTENT_TYPES.proto, ...(token && { authorization: `Bearer ${token}` }) };
  const client = new HttpClient(undefined, 60_000);
  let [read, refused] = [0, 0];

  async function send(request: Buffer, began = performance.now()): Promise<void> {
    const inHalves = async (halves: Buffer[]) => {
      for (const half of halves) await send(half);
    };
    const halves = request.length > MAX_REQUEST && halveRequest(request);
    if (halves) return inHalves(halves);
    const reply = await client.post(url, headers, request).catch((error: unknown) => {
      throw new UserError(`${messageOf(error)}. Start a bridge, or name one with --endpoint.`);
    });
    if (reply.status === 413 && halveRequest(request)) return inHalves(halveRequest(request)!);
    if ([429, 503].includes(reply.status) && performance.now() - began < MAX_BUSY_MS) {
      await sleep(Math.min(retryAfterMs(reply) ?? 1000, 30_000));
      return send(request, began);
    }
    const fix = reply.status === 401 ? ' Put it in RACEWAY_BRIDGE_TOKEN.' : '';
    if (reply.status >= 300)
      throw new UserError(
        `${url.origin} answered ${reply.status}: ${decodeStatus(reply.body, 'proto')?.message ?? 'is it an OTLP/HTTP port?'}.${fix}`,
      );
    const partial = decodeSuccess('traces', 'proto', reply.body);
    if (partial) note(`warning: ${partial.message}`);
    refused += partial?.rejected ?? 0;
  }

  const { batches, progress } = readWithProgress(paths, service);
  let pending: Buffer[] = [];
  let size = 0;
  const flush = async () => {
    const request = Buffer.concat(pending);
    [pending, size] = [[], 0];
    if (request.length > 0) await send(request);
  };
  try {
    for await (const spans of batches) {
      read += spans.length;
      pending.push(encodeRequest(spans));
      if ((size += pending.at(-1)!.length) >= MIB) await flush();
    }
    await flush();
  } finally {
    progress.clear();
    client.close();
  }
  console.log(`Sent ${plural(read - refused, 'span')} to ${url.origin}.`);
  return refused > 0 ? 2 : 0;
}
