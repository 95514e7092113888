// Starting programs and waiting for them. The benchmarks use this too, so it imports neither src/ nor vitest.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

export { freePort } from './ports.js';

/** Waits until `check` stops throwing, and returns what it returns. */
export async function eventually(check, timeout = 30_000) {
  for (const deadline = performance.now() + timeout; ; await sleep(20)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
  }
}

/** Without the variables that would point a bridge or an SDK at something outside the test. */
export const cleanEnvironment = () => ({
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(RACEWAY_|OTEL_|GITHUB_|FORCE_COLOR)|_proxy$/i.test(name)),
  ),
  OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process',
});

/** Starts a program and gathers what it prints. The caller ends it. */
export function launch(program, args, { env, input, ...options } = {}) {
  const child = spawn(program, args, { env: { ...cleanEnvironment(), ...env }, ...options });
  const handle = { child, stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (handle.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (handle.stderr += text));
  child.stdin.on('error', () => undefined).end(input);
  handle.exited = once(child, 'close').then(([code, signal]) => ({
    code,
    signal,
    stdout: handle.stdout,
    stderr: handle.stderr,
  }));
  handle.stop = (signal = 'SIGTERM') => (child.kill(signal), handle.exited);
  return handle;
}

/** Runs a program to its end, and throws with its output unless it succeeds. */
export async function mustRun(program, args, options) {
  const result = await launch(program, args, options).exited;
  if (result.code !== 0)
    throw new Error(`${program} ${args.join(' ')} exited ${result.code}\n${result.stdout}\n${result.stderr}`);
  return result.stdout;
}
