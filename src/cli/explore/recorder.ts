import { setTimeout as sleep } from 'node:timers/promises';
import type { Databases, Snapshots } from '../database/databases.js';
import type { HttpRequest, Reply } from '../prove/request.js';
import { COMMIT_MS } from '../prove/runner.js';
import type { Secrets } from '../prove/secrets.js';
import { Batch } from '../prove/span-log.js';

/** A request that takes longer, as a long poll does, no longer holds up the next. */
const MAX_TURN_MS = 3000;

/** One request of the visit, with the data before and after it. */
export interface Step {
  readonly request: HttpRequest;
  readonly reply: Reply;
  readonly before: Snapshots;
  readonly after: Snapshots;
  readonly batch: Batch;
}

/** Lets the requests of a visit through one at a time, so that each change of the data belongs to one of them. */
export class Recorder {
  readonly steps: Step[] = [];
  /** The visit goes on if the database cannot be read, so that its own result is not spoilt. */
  failure: unknown;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly databases: Databases,
    private readonly secrets: Secrets,
  ) {}

  /** `send` is given the request with a trace of its own. Its result is held back until the data has been read. */
  record<Result extends { readonly reply: Reply }>(
    request: HttpRequest,
    send: (traced: HttpRequest) => Promise<Result>,
  ): Promise<Result> {
    const previous = this.turn;
    const result = previous.then(async () => {
      const before = await this.snapshot();
      const batch = new Batch();
      const sentAt = performance.now();
      const sent = await send(batch.traced(request));
      const reply = { ...sent.reply, durationMs: performance.now() - sentAt };
      await sleep(COMMIT_MS);
      const after = await this.snapshot();
      this.secrets.addRequest(request);
      this.secrets.addReply(reply);
      if (before && after && reply.status !== 0) this.steps.push({ request, reply, before, after, batch: batch.end() });
      return sent;
    });
    const tooLong = previous.then(() => sleep(MAX_TURN_MS, undefined, { ref: false }));
    this.turn = Promise.race([result.catch(() => undefined), tooLong]);
    return result;
  }

  /** Waits for the request that is under way. */
  async finish(): Promise<void> {
    await this.turn;
  }

  private snapshot(): Promise<Snapshots | undefined> {
    return this.databases.snapshot().catch((error: unknown) => void (this.failure ??= error));
  }
}
