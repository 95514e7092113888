import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { clientOf, configWith, eventually, scratchFolder } from './bridge.js';
import { ROOT } from './cache.js';

export { ROOT };
export const COMMAND = join(ROOT, 'dist/cli/main.js');

/** Without the variables that would point a bridge or an SDK at something outside the test. */
export const cleanEnvironment = () => ({
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(RACEWAY_|OTEL_|FORCE_COLOR)|_proxy$/i.test(name)),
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

/** A program that is killed when the test ends, if it is still there. */
export function start(program, args, options) {
  const handle = launch(program, args, options);
  onTestFinished(() => handle.stop('SIGKILL'));
  return handle;
}

export const startCommand = (args, options) => start(process.execPath, [COMMAND, ...args], options);
export const runCommand = (args, options) => startCommand(args, options).exited;

/** Runs a program to its end, and throws with its output unless it succeeds. */
export async function mustRun(program, args, options) {
  const result = await launch(program, args, options).exited;
  if (result.code !== 0)
    throw new Error(`${program} ${args.join(' ')} exited ${result.code}\n${result.stdout}\n${result.stderr}`);
  return result.stdout;
}

export function endpointsOf(handle) {
  return eventually(() => {
    const line = handle.stderr.split('\n').findLast((text) => text.includes('"endpoints"'));
    if (!line) throw new Error(`The bridge is not ready: ${handle.stderr}`);
    return JSON.parse(line).endpoints;
  });
}

/** The built command as a process of its own. */
export async function spawnBridge(parts, { folder = scratchFolder(), dataDir = join(folder, 'data'), env } = {}) {
  const file = join(folder, 'bridge.yaml');
  writeFileSync(file, typeof parts === 'string' ? parts : configWith(parts));
  const handle = startCommand(['--config', file, '--data-dir', dataDir], { env });
  return Object.assign(handle, clientOf(await endpointsOf(handle)), { folder, file, dataDir });
}
