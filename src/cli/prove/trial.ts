import { UserError } from '../../util/errors.js';
import type { Client } from './client.js';
import type { Answer, SerialRun } from './runs.js';
import { operationName } from './operation.js';
import { excerptOf, tally } from './replies.js';
import { type HttpRequest, isAccepted } from './request.js';
import { Batch } from './span-log.js';

/** One request whose copies are raced, or two that are raced against each other. */
export interface Trial {
  readonly requests: readonly HttpRequest[];
  /** Brings the application to the start of a round, and returns the requests as they are to be sent then. */
  prepare(): Promise<readonly HttpRequest[]>;
  /** What requests did when they were first sent from this state, each alone. With it, no warm-up is needed. */
  readonly recorded?: readonly SerialRun[] | undefined;
}

export type Sender = Pick<Client, 'send' | 'sendAtOnce'>;

export interface Sent {
  readonly answers: Answer[];
  readonly batch: Batch;
}

/** The trial tested nothing. `process memory` means that a restart before each run may help. */
export class NotTested extends UserError {
  constructor(
    readonly reason: 'refused' | 'process memory' | 'nothing compared',
    message: string,
  ) {
    super(message);
  }
}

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
  client: Sender,
  requests: readonly HttpRequest[],
  order: readonly number[],
  afterEach?: () => Promise<void>,
): Promise<Sent> {
  const answers: Answer[] = [];
  const batch = new Batch();
  for (const request of order) {
    const reply = await client.send(batch.traced(requests[request]!));
    if (reply.status === 0) throw new UserError(`${operationName(requests[request]!)} got no answer: ${reply.body}.`);
    answers.push({ ...reply, request });
    await afterEach?.();
  }
  return { answers, batch: batch.end() };
}

export async function sendAtOnce(
  client: Sender,
  requests: readonly HttpRequest[],
  order: readonly number[],
  offsetsMs: readonly number[],
): Promise<Sent> {
  const batch = new Batch();
  const traced = order.map((request) => batch.traced(requests[request]!));
  const replies = await client.sendAtOnce(traced, offsetsMs);
  if (replies.every(({ status }) => status === 0))
    throw new UserError(
      `${operationName(requests[0]!)} got no answer when it was sent several times at once: ${replies[0]!.body}.`,
    );
  return { answers: replies.map((reply, at) => ({ ...reply, request: order[at]! })), batch: batch.end() };
}

/** Says how a request was refused, if one of them was never accepted. */
export function refusalIn({ requests }: Trial, sent: readonly Pick<Sent, 'answers'>[]): string | undefined {
  for (const [index, request] of requests.entries()) {
    const own = sent.flatMap(({ answers }) => answers).filter((answer) => answer.request === index);
    if (!own.some(isAccepted))
      return `${operationName(request)} was refused every time (${tally(own)}${excerptOf(own[0]!)})`;
  }
  return undefined;
}

export function checkAccepted(trial: Trial, sent: readonly Pick<Sent, 'answers'>[]): void {
  const refusal = refusalIn(trial, sent);
  if (!refusal) return;
  const advice = trial.recorded ? '' : ' Check its URL, body and login, and that the data which it needs is there.';
  throw new NotTested('refused', `${refusal}, so nothing was tested.${advice}`);
}
