// The process under measurement. Its figures come from /proc, so the benchmarks need Linux.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../../test/support/processes.js';

export const BRIDGE = [process.execPath, fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))];
const TICKS_PER_SECOND = 100;

export const freeEndpoint = async () => `127.0.0.1:${await freePort()}`;

export async function until(what, check, seconds = 300) {
  for (const deadline = performance.now() + seconds * 1000; !(await check()); await sleep(5)) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
  }
}

function accepts(endpoint) {
  const socket = net.connect(endpoint.split(':')[1], '127.0.0.1');
  return once(socket, 'connect').then(
    () => (socket.destroy(), true),
    () => false,
  );
}

/** User and system time of all threads of a process, and of its children, living or ended. */
export function cpuSecondsOf(pid) {
  let ticks = 0;
  for (const name of fs.readdirSync('/proc').filter((entry) => /^\d+$/.test(entry))) {
    try {
      const fields = fs.readFileSync(`/proc/${name}/stat`, 'utf8').split(') ').at(-1).split(' ').map(Number);
      if (Number(name) === pid || fields[1] === pid) ticks += fields[11] + fields[12] + fields[13] + fields[14];
    } catch {
      // It has just ended, and its parent has its time.
    }
  }
  return ticks / TICKS_PER_SECOND;
}

/** Starts `command` on the config that `configFor(folder)` gives, and resolves once `endpoint` takes connections. */
export async function startSubject([program, ...args], configFor, endpoint, env = {}) {
  const cwd = fs.mkdtempSync(join(tmpdir(), 'raceway-bench-'));
  fs.writeFileSync(join(cwd, 'config.yaml'), JSON.stringify(configFor(cwd)));
  const began = performance.now();
  const child = spawn(program, [...args, '--config', 'config.yaml'], {
    cwd,
    env,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  child.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
  const exited = once(child, 'close');
  await until('the start', () => (child.exitCode === null ? accepts(endpoint) : Promise.reject(new Error(log))));

  const proc = (file) => fs.readFileSync(`/proc/${child.pid}/${file}`, 'utf8');
  const mib = (key) => Number(new RegExp(`${key}:\\s*(\\d+)`).exec(proc('status'))[1]) / 1024;
  return {
    readyMs: performance.now() - began,
    cpuSeconds: () => cpuSecondsOf(child.pid),
    residentMib: () => mib('VmRSS'),
    peakMib: () => mib('VmHWM'),
    async stop() {
      child.kill('SIGTERM');
      await exited;
      fs.rmSync(cwd, { recursive: true, force: true });
    },
  };
}

/** `command`, kept to the first `count` cores. */
export const onCores = (count, command) => ['/usr/bin/taskset', '--cpu-list', `0-${count - 1}`, ...command];

export async function metricOf(endpoint, name, label = '') {
  const lines = (await (await fetch(`http://${endpoint}/metrics`)).text()).split('\n');
  return lines
    .filter((line) => line.split(/[{ ]/, 1)[0] === name && line.includes(label))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}
