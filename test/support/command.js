import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { clientOf, configWith, eventually, scratchFolder } from './bridge.js';
import { ROOT } from './cache.js';
import { cleanEnvironment, launch, mustRun } from './processes.js';

export { cleanEnvironment, launch, mustRun, ROOT };
export const COMMAND = join(ROOT, 'dist/cli/main.js');

/** A program that is killed when the test ends, if it is still there. */
export function start(program, args, options) {
  const handle = launch(program, args, options);
  onTestFinished(() => handle.stop('SIGKILL'));
  return handle;
}

export const startCommand = (args, options) => start(process.execPath, [COMMAND, ...args], options);
export const runCommand = (args, options) => startCommand(args, options).exited;

export function endpointsOf(handle, timeout) {
  return eventually(() => {
    const line = handle.stderr.split('\n').findLast((text) => text.includes('"endpoints"'));
    if (!line) throw new Error(`The bridge is not ready: ${handle.stderr}`);
    return JSON.parse(line).endpoints;
  }, timeout);
}

/** The built command as a process of its own. */
export async function spawnBridge(parts, { folder = scratchFolder(), dataDir = join(folder, 'data'), env } = {}) {
  const file = join(folder, 'bridge.yaml');
  writeFileSync(file, typeof parts === 'string' ? parts : configWith(parts));
  const handle = startCommand(['--config', file, '--data-dir', dataDir], { env });
  return Object.assign(handle, clientOf(await endpointsOf(handle)), { folder, file, dataDir });
}
