// How the cost of a span grows with ten times the spans in a trace, the accesses, the rows, the late spans or the store.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { packTraces } from '../dist/collector/isolation/trace-job.js';
import { AnalysisService } from '../dist/collector/processors/detection/analysis.js';
import { fromJson } from '../dist/core/otlp/from-json.js';
import { scanRequest } from '../dist/core/otlp/scan.js';
import { groupByTrace } from '../dist/core/otlp/span.js';
import { DEFAULT_RULES } from '../dist/core/races/race.js';
import { openStore } from '../dist/store/open.js';
import { otlp, read, request, span, write } from '../test/support/notation.js';
import { longTransaction, statement } from '../test/support/poison.js';
import { quantile } from './lib/subject.js';
import { trafficOf } from './lib/traffic.js';

const { values } = parseArgs({ options: { short: { type: 'boolean' } } });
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
  'Rows in a transaction': (size) => [longTransaction(size)],
};

/** A job that reads and writes a row at each step. */
const longJob = (size) => {
  const text = (at) =>
    at % 2 ? `UPDATE stock SET qty = 1 WHERE id = ${at - 1}` : `SELECT qty FROM stock WHERE id = ${at}`;
  return request(
    0,
    size + 1,
    times(size, (at) => statement(text(at), at + 1)),
  );
};
const LATE_SPANS_EACH = 100;

/** `work` returns the number of spans that it handled. */
async function cpuMicrosecondsEach(work) {
  const before = process.cpuUsage();
  const count = await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / count;
}

const spansOf = (roots) => scanRequest(fromJson('traces', Buffer.from(JSON.stringify(otlp(...roots))))).spans;
const jobOf = (spans) => packTraces([...groupByTrace(spans)].map(([id, members]) => ({ id, spans: members }))).job;

/** Does what the analysis thread does with each job in turn. */
function detect(jobs) {
  const room = { maxSpans: 100_000, memoryBytes: 2 ** 30, resultBytes: 2 ** 28 };
  const service = new AnalysisService({ rules: DEFAULT_RULES, accepted: [], rememberMs: 120_000, ...room }, () => {});
  // Only the jobs of one trace in parts have anything to meet again.
  let earlier;
  for (const job of jobs) {
    const { failures, bytes } = service.analyse({ ...job, earlier, now: 0 });
    const [failure] = failures;
    earlier = bytes;
    if (failure) throw new Error(`A trace was not analysed: ${failure.detail}`);
  }
}

async function measure(title, sizes, jobsFor) {
  const [jobs, samples, total] = [sizes.map(jobsFor), [[], []], Math.max(20_000, sizes[1])];
  for (let run = 0; run < (values.short ? 3 : 7); run++) {
    for (const [at, size] of sizes.entries()) {
      samples[at].push(await cpuMicrosecondsEach(() => times(total / size, () => detect(jobs[at])).length * size));
    }
  }
  report(title, sizes, samples);
}

function report(title, sizes, samples) {
  const [small, large] = samples.map((list) => quantile(list, 0.5));
  const scale = sizes.map((size) => size.toLocaleString('en')).join(' to ');
  console.log(`| ${title} | ${scale} | ${small.toFixed(1)} to ${large.toFixed(1)} | ${(large / small).toFixed(2)} |`);
}

console.log('\n| Ten times the | Spans | CPU microseconds per span | Growth |\n| --- | --- | --- | --- |');
for (const [title, shape] of Object.entries(SHAPES)) {
  await measure(title, [1000, 10_000], (size) => [jobOf(spansOf(shape(size)))]);
}
await measure(`Late spans, ${LATE_SPANS_EACH} at a time`, [2000, 20_000], (size) => {
  const spans = spansOf([longJob(size)]);
  return times(size / LATE_SPANS_EACH, (at) => jobOf(spans.slice(at * LATE_SPANS_EACH, (at + 1) * LATE_SPANS_EACH)));
});

const folder = mkdtempSync(join(tmpdir(), 'raceway-bench-'));
const [requestAt, sizes] = [trafficOf('writes'), values.short ? [20_000, 200_000] : [100_000, 1_000_000]];
const stores = [];
let sent = 0;
/** Returns how many spans it wrote. */
async function fill(store, count) {
  let done = 0;
  while (done < count) {
    const spans = times(3, () => scanRequest(requestAt(sent++).body).spans).flat();
    await store.write(spans, { rules: DEFAULT_RULES, occurrences: [] }, Date.now());
    done += spans.length;
  }
  return done;
}
for (const size of sizes) {
  const location = { engine: 'sqlite', path: join(folder, `${size}.db`), fsync: false };
  stores.push(await openStore(location, { retentionMs: Infinity, maxBytes: Infinity }));
  await fill(stores.at(-1), size);
}
const samples = [[], []];
for (let run = 0; run < 5; run++) {
  for (const [at, store] of stores.entries()) samples[at].push(await cpuMicrosecondsEach(() => fill(store, 12_000)));
}
report('Store', sizes, samples);
for (const store of stores) await store.close();
rmSync(folder, { recursive: true });
