// Sidecars at 1,000 spans a second, for longer than they remember a trace. All run at once, since each is nearly idle.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { byDefault, forward } from './lib/configs.js';
import { BRIDGE } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' } },
});
const load = { rate: 1000, warmUp: 10, seconds: Number(positionals[0] ?? 140) };
const CASES = [
  ['Forward', forward.bridge, 'reads'],
  ['Default config and forwarding, mostly reads', byDefault, 'reads'],
  ['Default config and forwarding, mostly writes', byDefault, 'writes'],
];

const trials = CASES.map(() => []);
for (let run = 0; run < Number(values.runs); run++) {
  for (const [at, [, config, traffic]] of CASES.entries()) {
    trials[at].push(trial(BRIDGE, config, { ...load, traffic }));
    await sleep(700);
  }
}
console.log('\n| Sidecar | Peak MiB | Ready, ms | Share of a core |\n| --- | --- | --- | --- |');
for (const [at, [title]] of CASES.entries()) {
  const { peakMib, readyMs, cores } = medians(await Promise.all(trials[at]));
  console.log(`| ${title} | ${Math.round(peakMib)} | ${Math.round(readyMs)} | ${(100 * cores).toFixed(1)}% |`);
}
