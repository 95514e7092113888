// Answers the read routes on a thread and a connection of its own, so that no query holds up ingestion.
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../util/errors.js';
import { openStore } from '../store/open.js';
import { StoreUnavailable } from '../store/store.js';
import { QUERIES } from './queries.js';
import type { Answer, Question, Setup } from './query-thread.js';
import { ApiError, Download, Query } from './query.js';

const { location, ...settings } = workerData as Setup;
const store = await openStore(location);

async function answer({ id, path, asked }: Question): Promise<Answer> {
  try {
    const data = await QUERIES[path]!(new Query(asked), { store, ...settings });
    if (data instanceof Download)
      return { id, body: new TextEncoder().encode(data.text), type: data.type, file: data.name };
    return {
      id,
      body: new TextEncoder().encode(JSON.stringify({ success: true, data, error: null })),
      type: 'application/json',
    };
  } catch (error) {
    return {
      id,
      status: error instanceof ApiError ? error.status : error instanceof StoreUnavailable ? 503 : 500,
      error: messageOf(error),
    };
  }
}

parentPort!.on('message', (question: Question | 'close') => {
  if (question === 'close') return void store.close().then(() => parentPort!.close());
  void answer(question).then((reply) => parentPort!.postMessage(reply, 'body' in reply ? [reply.body.buffer] : []));
});
