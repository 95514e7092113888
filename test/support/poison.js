// Traces that are expensive to analyse, forward or store. The benchmarks use this too, so it imports neither src/ nor vitest.
import { fileURLToPath } from 'node:url';
import { CLIENT, flatten, request, span, toOtlp, write } from './notation.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export const statement = (text, at, more = {}, system = 'postgresql') =>
  span('query', at, at + 0.5)
    .as({ kind: CLIENT })
    .with({ 'db.system.name': system, 'db.namespace': 'shop', 'db.query.text': text, ...more });

/** A job of `steps` spans that runs `width` of them at a time, so that each span's clock has `width` components. */
export const wideJob = (steps, width = 200) =>
  request(
    0,
    steps,
    times(steps, (step) => span('step', Math.floor(step / width) * 10 + 1, Math.floor(step / width) * 10 + 9)),
  ).on('nightly-report-generator', { instance: 'worker-7f9c' });

export const longTransaction = (updates) =>
  request(0, updates + 3, [
    statement('BEGIN', 1),
    ...times(updates, (index) => statement(`UPDATE stock SET qty = ${index} WHERE id = ${index}`, index + 2)),
    statement('COMMIT', updates + 2),
  ]);

const field = (tag, ...parts) => {
  const size = [];
  let rest = parts.reduce((sum, { length }) => sum + length, 0);
  for (; rest > 127; rest >>>= 7) size.push((rest & 127) | 128);
  return Buffer.concat([Buffer.from([tag, ...size, rest]), ...parts]);
};
let serial = 0;
const id = (bytes) => Buffer.from((++serial).toString(16).padStart(2 * bytes, '0'), 'hex');

/** Protobuf by hand, for what would be too large as JSON. `fields` follow the ids of the span. */
export const rawSpan = (fields = Buffer.alloc(0), traceId = id(16)) =>
  field(0x12, field(0x0a, traceId), field(0x12, id(8)), fields);
export const rawRequest = (spans, resource = Buffer.alloc(0)) =>
  field(0x0a, field(0x0a, resource), field(0x12, Buffer.concat(spans)));
const repeated = (bytes, count) => Buffer.alloc(bytes.length * count, Buffer.from(bytes));
const text = (tag, key, value) =>
  field(tag, field(0x0a, Buffer.from(key)), field(0x12, field(0x0a, Buffer.from(value))));
export const emptyEvents = (count) => rawRequest([rawSpan(repeated([0x5a, 0], count))]);

/** One trace in requests of 500 spans, as an SDK would send it. */
function inBatches(root, size = 500) {
  const entries = flatten(root).reverse();
  return times(Math.ceil(entries.length / size), (index) => toOtlp(entries.slice(index * size, (index + 1) * size)));
}
const alone = (...roots) => roots.map((root) => toOtlp(flatten(root)));
const update = (index) =>
  statement(`UPDATE notes SET body = $1 WHERE id = $2`, 1, {
    'db.query.parameter.0': `${index} `.padEnd(200_000, 'note '),
    'db.query.parameter.1': `a-rather-long-key-${index}`,
  });

/** Each gives a list of requests, in OTLP/JSON or as protobuf. */
export const POISONS = {
  'a job of 8,000 steps, 200 at a time': () => inBatches(wideJob(8000)),
  '500,000 empty events': () => [emptyEvents(500_000)],
  '400 UPDATEs with a parameter of 200 KB': () => alone(...times(400, (index) => request(0, 9, update(index)))),
  '100 span names of 500 KB': () =>
    alone(...times(100, (index) => span(`report ${'x'.repeat(index)} `.padEnd(500_000, 'name '), 0, 1))),
  'a declared variable that is named like a row': () =>
    alone(
      request(0, 9, statement('SELECT n FROM t WHERE id = 1', 1), statement('UPDATE t SET n = 2 WHERE id = 1', 6)),
      ...times(2, (index) => request(index, 9, write(3 + index, 'postgresql:shop.t[id=1]', index))),
    ),
  'SQL with unmatched brackets': () =>
    alone(request(0, 9, statement('SELECT * FROM items WHERE id = 1) OR id IN (', 1))),
  '10,000 UPDATEs in one transaction': () => inBatches(longTransaction(10_000)),
  '5,000 Redis reads before their writes': () =>
    inBatches(
      request(
        0,
        10_002,
        times(10_000, (at) => statement(at < 5000 ? `GET key:${at}` : `SET key:${at - 5000} 1`, at + 1, {}, 'redis')),
      ),
    ),
};

/** Requests at the edges of the limits on input. A bridge with a small heap may refuse them. */
export const EXTREMES = {
  '500,000 traces in one request': () => [rawRequest(times(500_000, () => rawSpan()))],
  'six requests of 30,000 traces': () => times(6, () => rawRequest(times(30_000, () => rawSpan()))),
  'one trace of 180,000 spans': () => {
    const traceId = id(16);
    return times(6, () => rawRequest(times(30_000, () => rawSpan(undefined, traceId))));
  },
  '30,000 resources': () => [
    Buffer.concat(times(30_000, (index) => rawRequest([rawSpan()], text(0x0a, 'service.name', `s${index}`)))),
  ],
  'a name of 60 MB': () => [rawRequest([rawSpan(field(0x2a, Buffer.alloc(6e7, 'name € ')))])],
  'fifteen names of 4 MB': () => [rawRequest(times(15, () => rawSpan(field(0x2a, Buffer.alloc(4e6, 'names € ')))))],
  '990,000 empty links': () => [rawRequest([rawSpan(repeated([0x6a, 0], 990_000))])],
  '200,000 attributes': () => [
    rawRequest([
      rawSpan(
        Buffer.concat([text(0x4a, 'db.system', 'mysql'), ...times(200_000, (index) => text(0x4a, `k${index}`, ''))]),
      ),
    ]),
  ],
  'a service name of 200 KB on 1,000 traces': () => [
    rawRequest(
      times(1000, () => rawSpan()),
      text(0x0a, 'service.name', 'service '.repeat(25_000)),
    ),
  ],
};

/** The environment of a bridge with a heap of 96 MiB, whose workers misbehave for services such as `hangs-in-analysis`. */
export const FAULTY_WORKERS = {
  NODE_OPTIONS: `--max-old-space-size=96 --require ${JSON.stringify(fileURLToPath(new URL('faulty-workers.cjs', import.meta.url)))}`,
};
