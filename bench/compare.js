// Runs the bridge and a real Collector in turn on the same load. docs/performance.md has the method.
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { collectorBinary } from '../test/support/collector.js';
import * as configs from './lib/configs.js';
import { BRIDGE } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const FORWARDING = { rate: 100_000, warmUp: 5, seconds: 3 };
// The measurement begins once traces leave as fast as they come.
const WAITING = { rate: 50_000, warmUp: 10, seconds: 5 };

const CASES = {
  http: ['Forward, protobuf over HTTP', configs.forward, FORWARDING],
  grpc: ['Forward, protobuf over gRPC', configs.forward, { ...FORWARDING, transport: 'grpc' }],
  json: ['Forward, OTLP/JSON in', configs.forward, { ...FORWARDING, rate: 30_000, encoding: 'json' }],
  gzip: ['Forward, gzip in and out', configs.forward, { ...FORWARDING, rate: 50_000, gzip: true }],
  process: ['Scrub, detect, sample, forward', configs.process, WAITING],
  default: ['Default config, plus forwarding', { bridge: configs.byDefault }, { ...WAITING, rate: 20_000 }],
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '5' }, alone: { type: 'boolean' } },
});
const unknown = positionals.find((name) => !(name in CASES));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(', ')}.`);
const commands = { bridge: BRIDGE, collector: values.alone ? undefined : [await collectorBinary({ lean: true })] };

const figures = ({ perCpuSecond, peakMib, p99Ms }) => [
  Math.round(perCpuSecond / 1000) * 1000,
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
