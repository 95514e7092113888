// Refuses what a Raceway server refuses, and judges races as it does. test/interop/raceway.test.js holds it to the real one.
import { z } from 'zod';
import { serve } from './backends.js';

const text = z.string().refine((value) => value.isWellFormed());
const uuid = z.string().regex(/^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i);
const unsigned = (bits) =>
  z
    .number()
    .min(0)
    .lt(2 ** bits)
    .refine(Number.isInteger);
const json = z.custom((value) => value !== undefined);
const textMap = z.record(text, text);
const lock = { lock_id: text, lock_type: text, location: text };

const KINDS = {
  FunctionCall: { function_name: text, module: text, args: json, file: text, line: unsigned(32) },
  StateChange: {
    variable: text,
    new_value: json,
    location: text,
    access_type: z.enum(['Read', 'Write', 'AtomicRead', 'AtomicWrite', 'AtomicRMW']),
  },
  LockAcquire: lock,
  LockRelease: lock,
  HttpRequest: { method: text, url: text, headers: textMap },
  HttpResponse: { status: unsigned(16), headers: textMap, duration_ms: unsigned(64) },
  DatabaseQuery: { query: text, database: text, duration_ms: unsigned(64) },
  DatabaseResult: { rows_affected: unsigned(64) },
  AsyncSpawn: { task_id: uuid, spawned_by: text },
  AsyncAwait: { future_id: uuid, awaited_at: text },
  MemoryFence: { ordering: z.enum(['Relaxed', 'Acquire', 'Release', 'AcqRel', 'SeqCst']), location: text },
  Error: { error_type: text, message: text, stack_trace: z.array(text) },
  Custom: { name: text, data: json },
};

export const eventSchema = z.object({
  id: uuid,
  trace_id: uuid,
  parent_id: uuid.nullish(),
  timestamp: z.iso.datetime({ offset: true }),
  kind: z.union(Object.entries(KINDS).map(([name, fields]) => z.strictObject({ [name]: z.object(fields) }))),
  metadata: z.object({
    thread_id: text,
    service_name: text,
    environment: text,
    process_id: unsigned(32),
    tags: textMap,
    duration_ns: unsigned(64).nullish(),
    instance_id: text.nullish(),
    distributed_span_id: text.nullish(),
    upstream_span_id: text.nullish(),
  }),
  causality_vector: z.array(z.tuple([text, unsigned(64)])),
  lock_set: z.array(text),
});

function statusFor(body) {
  if (body.length > 2 * 2 ** 20) return 413;
  try {
    const parsed = JSON.parse(body, (key, value) => {
      if (!key.isWellFormed() || (typeof value === 'string' && !value.isWellFormed()))
        throw new Error('lone surrogate');
      return value;
    });
    // To the server's parser, a second key in a kind is an error of syntax.
    if (parsed.events?.some?.((event) => Object.keys(event?.kind ?? {}).length > 1)) return 400;
    return z.object({ events: z.array(eventSchema) }).safeParse(parsed).success ? 200 : 422;
  } catch {
    return 400;
  }
}

/** `answer` may return a status to send in place of the stand-in's own. */
export async function racewayStandIn(options = {}) {
  const server = { events: [], requests: [], unlinked: [], answer: () => undefined, ...options };
  const known = new Set();
  let underWay = 0;
  server.url = await serve(async (request, body, response) => {
    const own = statusFor(body);
    const events = own === 200 ? JSON.parse(body).events : [];
    const entry = { headers: request.headers, size: body.length, events, time: performance.now(), beside: underWay++ };
    const status = request.url === '/events' ? ((await server.answer(entry, server.requests.push(entry))) ?? own) : 404;
    underWay--;
    // A full queue takes the first events of a batch and drops the rest.
    for (const event of status === 200 ? events : status === 206 ? events.slice(0, 1) : []) {
      if (event.parent_id && !known.has(event.parent_id)) server.unlinked.push(event);
      known.add(event.id);
      server.events.push(event);
    }
    const data = status === 206 ? `Ingested 1 events, ${events.length - 1} errors` : `Ingested ${events.length} events`;
    response
      .writeHead(status)
      .end(status < 300 ? JSON.stringify({ success: true, data, error: null }) : `refused with ${status}`);
  }, options);
  return server;
}

/** The variables on which a Raceway server would report a race, given one trace's events in the order of arrival. */
export function racesAsRacewaySeesThem(events) {
  const [parents, held, accesses] = [new Map(), new Map(), []];
  for (const { id, parent_id: parent, kind, metadata } of events) {
    parents.set(id, parent);
    const locks = held.get(metadata.thread_id) ?? new Set();
    held.set(metadata.thread_id, locks);
    if (kind.LockAcquire) locks.add(kind.LockAcquire.lock_id);
    if (kind.LockRelease) locks.delete(kind.LockRelease.lock_id);
    if (kind.StateChange) accesses.push({ id, thread: metadata.thread_id, locks: [...locks], ...kind.StateChange });
  }
  const descends = (id, ancestor) => id === ancestor || (Boolean(id) && descends(parents.get(id), ancestor));
  const race = (a, b) =>
    a.variable === b.variable &&
    a.thread !== b.thread &&
    !(a.access_type === b.access_type && a.access_type.endsWith('Read')) &&
    !descends(b.id, a.id) &&
    !a.locks.some((name) => b.locks.includes(name));
  return [
    ...new Set(
      accesses.flatMap((a, index) => accesses.slice(index + 1).flatMap((b) => (race(a, b) ? a.variable : []))),
    ),
  ];
}
