// The most that one bridge takes on one core, and on two. The load and the sink run in this process, on any core.
import { parseArgs } from 'node:util';
import * as configs from './lib/configs.js';
import { BRIDGE, onCores } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const CASES = {
  forward: ['Forward', configs.forward.bridge, { warmUp: 3, seconds: 4 }],
  process: ['Scrub, detect, sample, forward', configs.process.bridge, { warmUp: 8, seconds: 8 }],
  default: ['Default config, plus forwarding', configs.byDefault, { warmUp: 8, seconds: 8 }],
};
// The backlog holds the traces that wait, and enough more to keep each thread busy.
const LOAD = { traffic: 'writes', rate: Infinity, wait: 0.5, backlog: 60_000 };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' } },
});
const unknown = positionals.find((name) => !(name in CASES));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(CASES).join(', ')}.`);

console.log('\n| Work | Spans a second, one core / two | Growth | Cores used | By the load and the sink |');
console.log('| --- | --- | --- | --- | --- |');
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  const [title, config, window] = CASES[name];
  const results = [[], []];
  for (let run = 0; run < Number(values.runs); run++) {
    for (const [at, list] of results.entries())
      list.push(await trial(onCores(at + 1, BRIDGE), config, { ...LOAD, ...window }));
  }
  const [one, two] = results.map(medians);
  const cell = (key) => [one, two].map((side) => Number(side[key].toPrecision(3)).toLocaleString('en')).join(' / ');
  const growth = (two.perSecond / one.perSecond).toFixed(2);
  console.log(`| ${title} | ${cell('perSecond')} | ${growth} | ${cell('cores')} | ${cell('loadCores')} |`);
}
