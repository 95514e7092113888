import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { needGo } from './cache.js';
import { mustRun } from './processes.js';

/** A peer takes far longer to compile than the tests keep it busy, so it gets no optimisation and no debug data. */
export const QUICK_BUILD = ['-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w'];

/** No peer needs C, and the compiler saves time if it collects its garbage less often. */
const env = { CGO_ENABLED: '0', GOGC: '400' };

/** Returns a function that runs `go` in a folder, and resolves with what it prints. */
export function goIn(cwd) {
  return (...args) => mustRun(needGo(), args, { cwd, env });
}

/** Copies a module out of Go's read-only cache, so that it can be edited. `filter` is that of `cpSync`. */
export async function copyModule(go, module, copy, filter) {
  cpSync(JSON.parse(await go('mod', 'download', '-json', module)).Dir, copy, { recursive: true, filter });
  execFileSync('chmod', ['-R', 'u+w', copy]);
}
