// How the cost of a span grows with ten times the spans in a trace, the accesses to a variable, or the store.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { encodeRequest } from '../dist/core/otlp/encode.js';
import { fromJson } from '../dist/core/otlp/from-json.js';
import { scanRequest } from '../dist/core/otlp/scan.js';
import { groupByTrace } from '../dist/core/otlp/span.js';
import { analyse } from '../dist/core/races/analyse.js';
import { DEFAULT_RULES } from '../dist/core/races/race.js';
import { Trace } from '../dist/core/races/evidence/trace.js';
import { Window } from '../dist/core/races/matching/window.js';
import { openStore } from '../dist/store/open.js';
import { otlp, read, request, span, write } from '../test/support/notation.js';
import { quantile } from './lib/subject.js';
import { SPANS_PER_ROUND, traffic } from './lib/traffic.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const update = (at) => [read(at + 1, 'stock', at), write(at + 2, 'stock', at + 1)];

const SHAPES = {
  'Spans in a deep trace': (size) => [
    times(size, (at) => at).reduce((inner, at) => span('step', size - at, size + at + 1, inner), []),
  ],
  'Spans in a wide trace': (size) => [
    request(
      0,
      size + 200,
      times(size, (at) => span('step', at + 1, at + 100)),
    ),
  ],
  'Accesses to one variable, in one trace': (size) => [
    request(
      0,
      5 * size,
      times(size, (at) => span('step', 4 * at, 4 * at + 3, update(4 * at))),
    ),
  ],
  'Accesses to one variable, over many traces': (size) =>
    times(size, (at) => request(4 * at, 4 * at + 3, update(4 * at))),
};

async function cpuMicroseconds(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

function detect(bytes) {
  const [{ spans }, window] = [scanRequest(bytes), new Window(DEFAULT_RULES, 2 ** 32)];
  for (const [id, members] of groupByTrace(spans)) {
    const trace = new Trace(id, members);
    trace.stampClocks();
    window.add(id, analyse(trace, DEFAULT_RULES).visits, 0);
  }
  encodeRequest(spans);
}

function report(title, sizes, samples) {
  const [small, large] = samples.map((list) => quantile(list, 0.5));
  const scale = sizes.map((size) => size.toLocaleString('en')).join(' to ');
  console.log(`| ${title} | ${scale} | ${small.toFixed(1)} to ${large.toFixed(1)} | ${(large / small).toFixed(2)} |`);
}

console.log('\n| Ten times the | Spans | CPU microseconds per span | Growth |\n| --- | --- | --- | --- |');
for (const [title, shape] of Object.entries(SHAPES)) {
  const sizes = [1000, 10_000];
  const requests = sizes.map((size) => fromJson('traces', Buffer.from(JSON.stringify(otlp(...shape(size))))));
  const samples = [[], []];
  for (let run = 0; run < 7; run++) {
    for (const [at, size] of sizes.entries()) {
      samples[at].push((await cpuMicroseconds(() => times(20_000 / size, () => detect(requests[at])))) / 20_000);
    }
  }
  report(title, sizes, samples);
}

const folder = mkdtempSync(join(tmpdir(), 'raceway-bench-'));
const [roundOf, sizes] = [traffic(), [100_000, 1_000_000]];
const stores = [];
let round = 0;
async function fill(store, count) {
  for (let done = 0; done < count; done += SPANS_PER_ROUND) {
    const spans = roundOf(round++).flatMap(({ body }) => scanRequest(body).spans);
    await store.write(spans, { rules: DEFAULT_RULES, occurrences: [] }, Date.now());
  }
}
for (const size of sizes) {
  const location = { engine: 'sqlite', path: join(folder, `${size}.db`), fsync: false };
  stores.push(await openStore(location, { retentionMs: Infinity, maxBytes: Infinity }));
  await fill(stores.at(-1), size);
}
const samples = [[], []];
for (let run = 0; run < 5; run++) {
  for (const [at, store] of stores.entries()) samples[at].push((await cpuMicroseconds(() => fill(store, 8000))) / 8000);
}
report('Store', sizes, samples);
for (const store of stores) await store.close();
rmSync(folder, { recursive: true });
