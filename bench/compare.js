// Runs the bridge and a real Collector in turn on the same load. docs/performance.md has the method.
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { collectorBinary } from '../test/support/collector.js';
import * as configs from './lib/configs.js';
import { BRIDGE } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '5' }, alone: { type: 'boolean' }, short: { type: 'boolean' } },
});

const forwarding = (traffic, rate, more) => ({ traffic, rate, warmUp: values.short ? 3 : 5, seconds: 3, ...more });
// The measurement begins once traces leave as fast as they come.
const wait = values.short ? 2 : 7;
const waiting = (traffic, rate, seconds) => ({ traffic, rate, wait, warmUp: wait + 4, seconds });
const storing = { bridge: configs.byDefault, collector: configs.process.collector };

const CASES = {
  http: ['Forward, protobuf over HTTP', configs.forward, forwarding('sql', 50_000)],
  grpc: ['Forward, protobuf over gRPC', configs.forward, forwarding('sql', 50_000, { transport: 'grpc' })],
  process: ['Scrub, detect, sample, forward', configs.process, waiting('sql', 8000, 6)],
  default: ['Default config, plus forwarding', storing, waiting('sql', 8000, values.short ? 13 : 26)],
  'light-http': ['Light: protobuf over HTTP', configs.forward, forwarding('light', 100_000)],
  'light-grpc': ['Light: protobuf over gRPC', configs.forward, forwarding('light', 100_000, { transport: 'grpc' })],
  'light-json': ['Light: OTLP/JSON in', configs.forward, forwarding('light', 30_000, { encoding: 'json' })],
  'light-gzip': ['Light: gzip in and out', configs.forward, forwarding('light', 50_000, { gzip: true })],
  'light-process': ['Light: scrub, detect, sample, forward', configs.process, waiting('light', 50_000, 5)],
  'light-default': ['Light: default config, plus forwarding', { bridge: storing.bridge }, waiting('light', 20_000, 5)],
};

const unknown = positionals.find((name) => !(name in CASES));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(', ')}.`);
const commands = { bridge: BRIDGE, collector: values.alone ? undefined : [await collectorBinary({ lean: true })] };

const figures = ({ perCpuSecond, peakMib, p99Ms }) => [
  Number(perCpuSecond.toPrecision(3)),
  Math.round(peakMib),
  p99Ms.toFixed(1),
];
function spreadOf(runs) {
  const thousands = runs.map(({ perCpuSecond }) => Math.round(perCpuSecond / 1000));
  return `${Math.min(...thousands)}k to ${Math.max(...thousands)}k`;
}
console.log(
  `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, ${values.runs} runs\n`,
);
console.log(
  '| Work | Spans per CPU-second | Lowest to highest run | Ratio | Peak MiB | Acknowledgement p99, ms |\n| --- | --- | --- | --- | --- | --- |',
);
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  const [title, subjects, load] = CASES[name];
  const results = new Map(Object.keys(subjects).flatMap((subject) => (commands[subject] ? [[subject, []]] : [])));
  for (let run = 0; run < Number(values.runs); run++) {
    for (const [subject, list] of results) list.push(await trial(commands[subject], subjects[subject], load));
  }
  const [ours, theirs] = [...results.values()].map(medians);
  const cell = (index) =>
    [ours, theirs].flatMap((side) => (side ? figures(side)[index].toLocaleString('en') : [])).join(' / ');
  const ratio = theirs ? (ours.perCpuSecond / theirs.perCpuSecond).toFixed(2) : '';
  const spread = [...results.values()].map(spreadOf).join(' / ');
  console.log(`| ${title} | ${cell(0)} | ${spread} | ${ratio} | ${cell(1)} | ${cell(2)} |`);
}
