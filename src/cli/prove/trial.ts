import { UserError } from '../../util/errors.js';
import type { Client } from './client.js';
import type { Answer } from './judge.js';
import { tally } from './replies.js';
import { type HttpRequest, isAccepted, labelOf } from './request.js';
import { Batch } from './span-log.js';

/** One request whose copies are raced, or two that are raced against each other. */
export interface Trial {
  readonly requests: readonly HttpRequest[];
  /** Brings the application to the start of a round, and returns the requests as they are to be sent then. */
  prepare(): Promise<readonly HttpRequest[]>;
}

export interface Sent {
  readonly answers: Answer[];
  readonly batch: Batch;
}

/** The application accepts none of the requests, so there is nothing to test. */
export class Refused extends UserError {}

/** The orders in which a trial's requests can run, as lists of their indexes. */
export function ordersOf({ requests }: Trial, copies: number): number[][] {
  return requests.length === 1
    ? [Array<number>(copies).fill(0)]
    : [
        [0, 1],
        [1, 0],
      ];
}

export async function sendInTurn(
  client: Client,
  requests: readonly HttpRequest[],
  order: readonly number[],
  afterEach?: () => Promise<void>,
): Promise<Sent> {
  const [answers, batch] = [[] as Answer[], new Batch()];
  for (const request of order) {
    const reply = await client.send(batch.traced(requests[request]!));
    if (reply.status === 0) throw new UserError(`${labelOf(requests[request]!)} got no answer: ${reply.body}.`);
    answers.push({ ...reply, request });
    await afterEach?.();
  }
  return { answers, batch: batch.end() };
}

export async function sendAtOnce(
  client: Client,
  requests: readonly HttpRequest[],
  order: readonly number[],
): Promise<Sent> {
  const batch = new Batch();
  const replies = await client.sendAtOnce(order.map((request) => batch.traced(requests[request]!)));
  if (replies.every(({ status }) => status === 0))
    throw new UserError(
      `${labelOf(requests[0]!)} got no answer when it was sent several times at once: ${replies[0]!.body}.`,
    );
  return { answers: replies.map((reply, at) => ({ ...reply, request: order[at]! })), batch: batch.end() };
}

export function checkAccepted({ requests }: Trial, sent: readonly Sent[]): void {
  for (const [index, request] of requests.entries()) {
    const own = sent.flatMap(({ answers }) => answers).filter((answer) => answer.request === index);
    if (own.some(isAccepted)) continue;
    throw new Refused(
      `${labelOf(request)} was refused every time (${tally(own)}), so nothing was tested. ` +
        'Check its URL, body and login, and that the data which it needs is there after a reset.',
    );
  }
}
