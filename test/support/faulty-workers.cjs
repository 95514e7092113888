// Preloaded into a bridge, it stands in for bugs that are yet to be found. A worker such as analysis-worker.js
// misbehaves when it handles JSON that names a service such as `hangs-in-analysis`.
const { isMainThread } = process.getBuiltinModule('node:worker_threads');

const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const FAULTS = {
  throws() {
    throw new Error('a planted error');
  },
  hangs: () => pause(Infinity),
  hoards() {
    for (const hoard = []; ;) hoard.push(new Array(10_000).fill(0.5));
  },
  crashes() {
    pause(1000);
    process.kill(process.pid, 'SIGKILL');
  },
};

function check(text) {
  const [, fault, worker] = /(throws|hangs|hoards|crashes)-in-([a-z]+)/.exec(text) ?? [];
  if (fault && process.argv[1].endsWith(`${worker}-worker.js`)) FAULTS[fault]();
  return text;
}

if (!isMainThread) {
  const { parse, stringify } = JSON;
  JSON.parse = (text, ...more) => parse(check(text), ...more);
  JSON.stringify = (...all) => check(stringify(...all));
}
