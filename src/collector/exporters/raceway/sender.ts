import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type HttpClient, retryAfterMs, withoutSecrets } from '../../net/http-client.js';
import { Permanent, Retryable } from '../../pipeline/contracts.js';
import type { RacewayEvent } from '../../../core/raceway-events/event.js';
import { serialise } from '../../../core/raceway-events/serialise.js';
import type { EventList } from './converter.js';

/** Half of the server's limit. */
const MAX_BODY = 2 ** 20;
const REFUSES_CONTENT = new Set([400, 413, 422]);

/** Events in causal order, and how far they have been sent. */
export interface Progress {
  readonly events: EventList;
  next: number;
  readonly refused: Map<string, { event: RacewayEvent; reason: string }>;
}

export interface SenderOptions {
  readonly client: HttpClient;
  readonly url: URL;
  readonly eventsPerSecond: number;
  readonly headers: () => Record<string, string>;
}

/** Posts events to a Raceway server: in order, one request at a time, and no faster than it drains its queue. */
export class EventSender {
  /** The memory backend lists a repeated event twice, and a child must not name a parent that was never sent. */
  private readonly sent = new LRUCache<string, true>({ maxSize: 100_000, sizeCalculation: () => 1 });
  private nextTurn = 0;

  constructor(private readonly options: SenderOptions) {}

  wasSent(id: string): boolean {
    return this.sent.has(id);
  }

  async send(progress: Progress, signal: AbortSignal): Promise<void> {
    // A quarter of a second's worth to a request keeps the flow even.
    const usual = Math.min(Math.ceil(this.options.eventsPerSecond / 4), 2000);
    let limit = usual;
    while (progress.next < progress.events.length) {
      const { chunk, body, end } = this.nextChunk(progress, limit);
      const reason = chunk.length > 0 ? await this.post(body, chunk.length, signal) : undefined;
      if (reason !== undefined && chunk.length > 1) {
        // One bad event fails its whole request, so halve until it stands alone.
        limit = chunk.length >> 1;
        continue;
      }
      if (reason !== undefined) progress.refused.set(chunk[0]!.id, { event: chunk[0]!, reason });
      else for (const { id } of chunk) this.sent.set(id, true);
      if (reason === undefined) limit = Math.min(usual, limit * 2);
      progress.next = end;
    }
  }

  private nextChunk({ events, next, refused }: Progress, limit: number) {
    const chunk: RacewayEvent[] = [];
    const lines: string[] = [];
    let [end, size] = [next, 0];
    for (; end < events.length && chunk.length < limit && size < MAX_BODY; end++) {
      const event = events.at(end);
      if (this.wasSent(event.id)) continue;
      const lostParent = refused.get(event.parent_id ?? '');
      if (lostParent) event.parent_id = lostParent.event.parent_id;
      chunk.push(event);
      lines.push(serialise(event));
      size += Buffer.byteLength(lines.at(-1)!) + 1;
    }
    return { chunk, end, body: Buffer.from(`{"events":[${lines.join(',')}]}`) };
  }

  /** Returns the server's words if it refuses the events themselves. */
  private async post(body: Buffer, events: number, signal: AbortSignal): Promise<string | undefined> {
    const { client, url, eventsPerSecond } = this.options;
    const turn = Math.max(this.nextTurn, performance.now());
    this.nextTurn = turn + (events * 1000) / eventsPerSecond;
    if (turn - performance.now() >= 1) await sleep(turn - performance.now(), undefined, { signal });

    const secrets = this.options.headers();
    const reply = await client.post(url, { ...secrets, 'content-type': 'application/json' }, body, signal);
    const { status } = reply;
    if (status < 300 && status !== 206) return undefined;
    const message = `${url.origin} answered ${status} ${withoutSecrets(reply.body.toString(), secrets)}`.trim();
    if (REFUSES_CONTENT.has(status)) return message;
    // 206 claims success, but means that the queue was full and dropped events that it does not name.
    if (status === 206 || status === 429 || status >= 500) throw new Retryable(message, retryAfterMs(reply));
    throw new Permanent(message);
  }
}
