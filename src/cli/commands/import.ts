import { setTimeout as sleep } from 'node:timers/promises';
import { type Imported, type ProofReport, PROOFS_PATH } from '../../api/proofs/report.js';
import { MIB } from '../../collector/config/fields.js';
import { messageOf, UserError } from '../../util/errors.js';
import { below, HttpClient, httpUrl, retryAfterMs } from '../../collector/net/http-client.js';
import { encodeRequest } from '../../core/otlp/encode.js';
import { halveRequest } from '../../core/otlp/halve.js';
import { CONTENT_TYPES, decodeStatus, decodeSuccess } from '../../core/otlp/replies.js';
import { plural, printable } from '../../util/terminal.js';
import { note } from '../output.js';
import { readWithProgress } from '../input/progress.js';
import { parseJson } from '../prove/state/state.js';

export interface ImportOptions {
  readonly endpoint: string;
  readonly service: string;
}

const MAX_REQUEST = 3 * MIB;
const MAX_BUSY_MS = 300_000;

const FIXES: Record<number, string> = { 401: ' Put it in RACEWAY_BRIDGE_TOKEN.' };
const NO_STORE = 'it takes no reports there. Give --endpoint the address of the API of a bridge that has a store';

/** Sends saved telemetry, and reports of `explore` and `prove`, to a running bridge. What is sent twice is stored once. */
export async function importFiles(paths: string[], { endpoint, service }: ImportOptions): Promise<number> {
  const base = httpUrl.safeParse(endpoint).data;
  if (!base) throw new UserError('--endpoint must be a URL such as http://localhost:4318.');
  const url = base.pathname.endsWith('/v1/traces') ? base : below(base, '/v1/traces');
  const token = process.env.RACEWAY_BRIDGE_TOKEN?.trim();
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const client = new HttpClient(undefined, 60_000);
  let read = 0;
  let refused = 0;

  const post = (to: URL, type: string, body: Buffer) =>
    client.post(to, { ...headers, 'content-type': type }, body).catch((error: unknown) => {
      throw new UserError(`${messageOf(error)}. Start a bridge, or name one with --endpoint.`);
    });

  async function sendReport(report: ProofReport, source: string): Promise<void> {
    const to = new URL(url.href.replace(/\/v1\/traces(?=$|\?)/, PROOFS_PATH));
    const { status, body } = await post(to, CONTENT_TYPES.json, Buffer.from(JSON.stringify(report)));
    const { data, error } = (parseJson(body.toString()) ?? {}) as { data?: Imported; error?: string };
    if (status >= 300 || !data) {
      const cause = status === 404 || !error ? NO_STORE : printable(error);
      throw new UserError(`${source}: ${url.origin} answered ${status}: ${cause}.${FIXES[status] ?? ''}`);
    }
    progress.clear();
    console.log(
      `Sent ${plural(data.races, 'race')}, ${plural(data.predictions, 'prediction')} and ` +
        `${plural(data.not_reproduced, 'trial')} that reproduced nothing from ${source} to ${url.origin}.`,
    );
  }

  async function send(request: Buffer, began = performance.now()): Promise<void> {
    const inHalves = async (halves: Buffer[]) => {
      for (const half of halves) await send(half);
    };
    const halves = request.length > MAX_REQUEST && halveRequest(request);
    if (halves) return inHalves(halves);
    const reply = await post(url, CONTENT_TYPES.proto, request);
    if (reply.status === 413 && halveRequest(request)) return inHalves(halveRequest(request)!);
    if ([429, 503].includes(reply.status) && performance.now() - began < MAX_BUSY_MS) {
      await sleep(Math.min(retryAfterMs(reply) ?? 1000, 30_000));
      return send(request, began);
    }
    const fix = FIXES[reply.status] ?? '';
    if (reply.status >= 300)
      throw new UserError(
        `${url.origin} answered ${reply.status}: ${decodeStatus(reply.body, 'proto')?.message ?? 'is it an OTLP/HTTP port?'}.${fix}`,
      );
    const partial = decodeSuccess('traces', 'proto', reply.body);
    if (partial) note(`warning: ${partial.message}`);
    refused += partial?.rejected ?? 0;
  }

  const { batches, progress } = readWithProgress(paths, service, sendReport);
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
  if (read > 0) console.log(`Sent ${plural(read - refused, 'span')} to ${url.origin}.`);
  return refused > 0 ? 2 : 0;
}
