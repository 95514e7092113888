// A small notation for traces. Times are milliseconds; a span's steps are its events and its children.
import { createHash } from 'node:crypto';

const EPOCH_NS = 1_796_000_000_000_000_000n;
/** Added to every time unless a trace is `coarse`, so that starts are not whole milliseconds. */
const OFF_THE_GRID_NS = 137_211n;

export const SERVER = 2;
export const CLIENT = 3;
export const PRODUCER = 4;
export const CONSUMER = 5;

let seed = 'id';
let serial = 0;
export const freshId = (digits) => createHash('sha256').update(`${seed} ${serial++}`).digest('hex').slice(0, digits);

/** Starts a new sequence of ids, which is the same whenever the seed is. */
export function seedIds(text) {
  seed = text;
  serial = 0;
}

export function anyValue(value) {
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  if (typeof value === 'object') return { kvlistValue: { values: pairs(value) } };
  if (typeof value === 'number') return Number.isInteger(value) ? { intValue: String(value) } : { doubleValue: value };
  return typeof value === 'boolean' ? { boolValue: value } : { stringValue: value };
}

export const pairs = (object) =>
  Object.entries(object).flatMap(([key, value]) => (value === undefined ? [] : { key, value: anyValue(value) }));

class Draft {
  attributes = {};
  id = freshId(16);

  constructor(name, start, end, steps) {
    Object.assign(this, { name, start, end, steps: steps.flat() });
  }

  /** Sets fields such as `kind`, `parentId`, `links` or `droppedEventsCount`. */
  as(fields) {
    return Object.assign(this, fields);
  }

  with(attributes) {
    return this.as({ attributes: { ...this.attributes, ...attributes } });
  }

  /** Moves it and all beneath it to another process, whose clock may be off. */
  on(service, { instance = service, skew = 0, host = `host-${instance}` } = {}) {
    return this.as({ process: { service, instance, skew, host } });
  }

  failed(message = 'failed') {
    return this.as({ status: { code: 2, message } });
  }

  timedOut() {
    return this.with({ 'http.response.status_code': undefined }).failed('timeout');
  }

  holding(id, type = 'Mutex') {
    return this.with({ 'raceway.lock.id': id, 'raceway.lock.type': type });
  }
}

export const span = (name, start, end, ...steps) => new Draft(name, start, end, steps);
export const request = (start, end, ...steps) => span('POST /work', start, end, ...steps).as({ kind: SERVER });

/** A CLIENT span around a SERVER span of another service. */
export function call(service, start, end, ...steps) {
  const client = span('POST', start, end, request(start + 1, end - 1, ...steps).on(service));
  return client.as({ kind: CLIENT }).with({ 'http.request.method': 'POST', 'http.response.status_code': 200 });
}

/** A PRODUCER span of one millisecond, and its consumer. */
export const publish = (time, consumer) =>
  span('send', time, time + 1, consumer.as({ kind: CONSUMER })).as({ kind: PRODUCER });

export const event = (time, name, attributes = {}) => ({ time, name, attributes });

export function access(time, kind, variable, { from, to, ...more } = {}) {
  const location = `app.ts:${kind.endsWith('Read') ? 10 : 20}`;
  const values = { 'raceway.old_value': from, 'raceway.new_value': to };
  return event(time, 'raceway.state', {
    'raceway.variable': variable,
    'raceway.access': kind,
    'raceway.location': location,
    ...values,
    ...more,
  });
}

export const read = (time, variable, value) => access(time, 'Read', variable, { to: value });
export const write = (time, variable, to, from) => access(time, 'Write', variable, { from, to });
export const acquire = (time, id, type) =>
  event(time, 'raceway.lock.acquire', { 'raceway.lock.id': id, 'raceway.lock.type': type });
export const release = (time, id) => event(time, 'raceway.lock.release', { 'raceway.lock.id': id });

/** The spans of one trace, each as `{ resource, span }` in OTLP/JSON. */
export function flatten(roots, { coarse = false, traceId = freshId(32) } = {}) {
  const found = [];
  const home = { service: 'bank', instance: 'a', host: 'host-a', skew: 0 };
  const stack = [roots].flat().map((root) => [root, root.parentId, home]);
  for (const [draft, parentId, inherited] of stack) {
    const { service, instance, host, skew } = draft.process ?? inherited;
    const nanos = (time) =>
      String(EPOCH_NS + BigInt(Math.round((time + skew) * 1e6)) + (coarse ? 0n : OFF_THE_GRID_NS));
    const events = draft.steps.filter((step) => !(step instanceof Draft));
    found.push({
      resource: { 'service.name': service, 'service.instance.id': instance, 'host.name': host, ...draft.resource },
      span: {
        traceId: draft.traceId ?? traceId,
        spanId: draft.id,
        parentSpanId: parentId,
        name: draft.name,
        kind: draft.kind ?? 1,
        startTimeUnixNano: draft.start === null ? '0' : nanos(draft.start),
        endTimeUnixNano: draft.end === null ? '0' : nanos(draft.end),
        attributes: pairs(draft.attributes),
        events: events.map(({ time, name, attributes }) => ({
          timeUnixNano: nanos(time),
          name,
          attributes: pairs(attributes),
        })),
        droppedEventsCount: draft.droppedEventsCount,
        links: draft.links,
        status: draft.status,
      },
    });
    for (const step of draft.steps) if (step instanceof Draft) stack.push([step, draft.id, draft.process ?? inherited]);
  }
  return found;
}

export function toOtlp(entries) {
  const groups = new Map();
  for (const { resource, span } of entries) {
    const key = JSON.stringify(resource);
    if (!groups.has(key))
      groups.set(key, {
        resource: { attributes: pairs(resource) },
        scopeSpans: [{ scope: { name: 'test' }, spans: [] }],
      });
    groups.get(key).scopeSpans[0].spans.push(span);
  }
  return { resourceSpans: [...groups.values()] };
}

/** An OTLP/JSON request in which each argument, a root or a list of fragments, is one trace. */
export const otlp = (...traces) => toOtlp(traces.flatMap((roots) => flatten(roots, roots.options)));

/** Makes a trace's starts whole milliseconds, as OpenTelemetry JS does. */
export const coarse = (root) => root.as({ options: { ...root.options, coarse: true } });

/** Two requests that both read a balance of 1000 and then write it. */
export const lostUpdate = (variable = 'accounts.alice.balance', at = 0) => [
  request(at, at + 100, read(at + 10, variable, 1000), write(at + 50, variable, 900, 1000)),
  request(at + 5, at + 110, read(at + 20, variable, 1000), write(at + 60, variable, 800, 1000)),
];
