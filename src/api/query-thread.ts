import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type RequestHandler, Router } from 'express';
import { messageOf } from '../util/errors.js';
import type { StoreLocation } from '../store/store.js';
import { QUERIES } from './queries.js';
import { ApiError, type QueryRequest, type Sources } from './query.js';
import { queryRequestOf } from './reply.js';

/** A bridge that nobody looks at does not pay for the thread. */
const IDLE_MS = 60_000;
const MAX_WAITING = 200;
const WORKER = new URL('../../dist/api/query-worker.js', import.meta.url);

export interface Setup extends Omit<Sources, 'store'> {
  readonly location: StoreLocation;
}

export interface Question {
  readonly id: number;
  readonly path: string;
  readonly asked: QueryRequest;
}

export type Answer = { readonly id: number } & (
  { body: Uint8Array<ArrayBuffer>; type: string; file?: string } | { status: number; error: string }
);

/** Hands the read routes to a worker thread, which it starts when one is asked for. */
export class QueryThread {
  private running: { worker: Worker; waiting: Map<number, (answer: Answer) => void> } | undefined;
  private idle: NodeJS.Timeout | undefined;
  private nextId = 0;

  constructor(private readonly setup: Setup) {}

  routes(): Router {
    const router = Router();
    for (const path of Object.keys(QUERIES)) {
      router.get(path, async (request, response) => {
        const answer = await this.ask(path, queryRequestOf(request));
        if ('error' in answer) throw new ApiError(answer.status, answer.error);
        if (answer.file) response.attachment(answer.file);
        response.type(answer.type).end(answer.body);
      });
    }
    return router;
  }

  /** For a request that shows that queries will follow, so that the thread starts in the meantime. */
  readonly startEarly: RequestHandler = (_request, _response, next) => {
    if (!this.running) void this.ask('/services', { params: {}, search: '' });
    next();
  };

  async stop(): Promise<void> {
    const { running } = this;
    this.running = undefined;
    clearTimeout(this.idle);
    if (!running) return;
    running.worker.postMessage('close');
    await once(running.worker, 'exit', { signal: AbortSignal.timeout(2000) }).catch(() => running.worker.terminate());
  }

  private async ask(path: string, asked: QueryRequest): Promise<Answer> {
    const { worker, waiting } = (this.running ??= this.start());
    if (waiting.size >= MAX_WAITING) throw new ApiError(503, 'too many queries are waiting');
    clearTimeout(this.idle);
    const id = this.nextId++;
    worker.postMessage({ id, path, asked } satisfies Question);
    const answer = await new Promise<Answer>((resolve) => waiting.set(id, resolve));
    waiting.delete(id);
    if (waiting.size === 0) this.idle = setTimeout(() => void this.stop(), IDLE_MS).unref();
    return answer;
  }

  private start() {
    const worker = new Worker(WORKER, { workerData: this.setup, resourceLimits: { maxOldGenerationSizeMb: 1024 } });
    const waiting = new Map<number, (answer: Answer) => void>();
    const failAll = (cause: unknown) => {
      if (this.running?.worker === worker) this.running = undefined;
      for (const [id, resolve] of waiting) resolve({ id, status: 503, error: `the query failed: ${messageOf(cause)}` });
    };
    worker.on('message', (answer: Answer) => waiting.get(answer.id)?.(answer));
    worker.on('error', failAll).on('exit', () => failAll('the bridge is stopping'));
    return { worker, waiting };
  }
}
