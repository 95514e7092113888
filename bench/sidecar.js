// A sidecar at 1,000 spans a second, for longer than it remembers a trace. Five run at once, since each is nearly idle.
import { setTimeout as sleep } from 'node:timers/promises';
import { byDefault } from './lib/configs.js';
import { BRIDGE } from './lib/subject.js';
import { medians, trial } from './lib/trial.js';

const load = { rate: 1000, warmUp: 10, seconds: Number(process.argv[2] ?? 140) };
const trials = [];
for (let run = 0; run < 5; run++) {
  trials.push(trial(BRIDGE, byDefault, load));
  await sleep(2000);
}
const { peakMib, readyMs, perCpuSecond } = medians(await Promise.all(trials));
const share = ((100 * load.rate) / perCpuSecond).toFixed(1);
console.log(
  `\nSidecar: peak ${Math.round(peakMib)} MiB resident, ready in ${Math.round(readyMs)} ms, ${share}% of a core`,
);
