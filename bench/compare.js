// Runs the bridge and a real Collector on the same load. docs/performance.md has the method.
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { collectorBinary } from '../test/support/collector.js';
import * as configs from './lib/configs.js';
import { BRIDGE } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, only: { type: 'string', default: '' } },
});

/** The ratios of a case are to its first row. */
const FORWARDING = [
  ['Collector', configs.forward.collector],
  ['bridge', configs.forward.bridge],
];
const DETECTING = [
  ['Collector: redact, sample', configs.process.collector],
  ['Collector: sample', configs.process.collectorWithoutRedaction],
  ['bridge: scrub, detect, sample', configs.process.bridge],
  ['bridge: scrub, detect, store', configs.byDefault],
];
const forwarding = (traffic, rate, more) => ({ traffic, rate, warmUp: 15, seconds: 8, ...more });
const detecting = (traffic) => ({ traffic, rate: 8000, wait: 2, warmUp: 55, seconds: 25 });

const CASES = {
  reads: ['SQL, mostly reads', DETECTING, detecting('reads')],
  writes: ['SQL, mostly writes', DETECTING, detecting('writes')],
  http: ['Forward SQL, protobuf over HTTP', FORWARDING, forwarding('reads', 40_000)],
  grpc: ['Forward SQL, protobuf over gRPC', FORWARDING, forwarding('reads', 40_000, { transport: 'grpc' })],
  json: ['Forward light traffic, OTLP/JSON in', FORWARDING, forwarding('light', 20_000, { encoding: 'json' })],
  gzip: ['Forward light traffic, gzip in and out', FORWARDING, forwarding('light', 20_000, { gzip: true })],
};

const unknown = positionals.find((name) => !(name in CASES));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(', ')}.`);

const commandOf = async (row) => (row.startsWith('bridge') ? BRIDGE : [await collectorBinary({ lean: true })]);
const rounded = (number) => Number(number.toPrecision(3)).toLocaleString('en');

/** The programs run at the same time, so that a machine whose speed varies is the same for all. */
async function runTogether(rows, load) {
  const commands = [];
  for (const [row] of rows) commands.push(await commandOf(row));
  const results = await Promise.all(rows.map(([, config], at) => trial(commands[at], config, load)));
  return results.map((result) => ({ ...result, ratio: result.perCpuSecond / results[0].perCpuSecond }));
}

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${cpus().length} x ${cpus()[0].model}, ${memory}, Node ${process.version}, median of ${values.runs} runs`);
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  const [title, allRows, load] = CASES[name];
  const rows = allRows.filter(([row]) => row.includes(values.only));
  const runs = [];
  while (runs.length < Number(values.runs)) runs.push(await runTogether(rows, load));

  console.log(
    `\n| ${title} | Spans per CPU-second | Ratio | Lowest to highest ratio | Peak MiB | Acknowledgement p99, ms |`,
  );
  console.log('| --- | --- | --- | --- | --- | --- |');
  for (const [at, [row]] of rows.entries()) {
    const own = runs.map((run) => run[at]);
    const { perCpuSecond, ratio, peakMib, p99Ms } = medians(own);
    const ratios = own.map((result) => result.ratio);
    const spread = `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
    const cells = [row, rounded(perCpuSecond), ratio.toFixed(2), spread, Math.round(peakMib), Math.round(p99Ms)];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
