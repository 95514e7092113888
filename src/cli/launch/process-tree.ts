import { type ChildProcess, spawn, spawnSync, type StdioOptions } from 'node:child_process';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileErrorText } from '../../util/errors.js';
import { note } from '../output.js';
import { whenInterrupted } from './interruption.js';

const IS_WINDOWS = process.platform === 'win32';
/** How long an interrupted command has to finish its report. */
const INTERRUPTED_GRACE_MS = 5000;

/** A program with its arguments, or a line for the shell. */
export type CommandLine = readonly string[] | string;

/** For messages. A line for the shell may set a password, so its variables and URLs are left out. */
export function commandName(command: CommandLine): string {
  if (typeof command !== 'string') return command[0]!;
  return command.replace(/(?<!\S)[\w-]+=("[^"]*"|'[^']*'|\S)*\s*|\S+:\/\/\S+\s*/g, '').trim();
}

/**
 * A command with every process that it starts. It has a process group of its own, so a Ctrl-C reaches it only once, from
 * here. Either `end` or `release` must be called.
 */
export class ProcessTree {
  readonly child: ChildProcess;
  /** As a shell reports it: 127 for no such program, and 128 more than the number of a signal. */
  readonly exited: Promise<number>;
  /** Kills the group if this process is killed, which closes the watchdog's input. */
  private readonly watchdog: ChildProcess | undefined;

  constructor(command: CommandLine, env: NodeJS.ProcessEnv, stdio: StdioOptions) {
    const options = { env, stdio, detached: !IS_WINDOWS };
    this.child =
      typeof command === 'string'
        ? spawn(command, { ...options, shell: true })
        : spawn(command[0]!, command.slice(1), { ...options, shell: IS_WINDOWS });
    this.exited = new Promise((resolve) => {
      this.child.on('exit', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
      this.child.on('error', (error) => {
        note(`Cannot run ${commandName(command)}: ${fileErrorText(error)}.`);
        resolve(codeOf(error) === 'ENOENT' ? 127 : 126);
      });
    });
    if (IS_WINDOWS || this.child.pid === undefined) return;
    const script = `read _; kill -s KILL -- -${this.child.pid}`;
    this.watchdog = spawn('/bin/sh', ['-c', script], { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
    this.watchdog.on('error', () => undefined);
  }

  /** Waits for the command, and returns its exit code. An interruption is passed on, and then ends the whole tree. */
  async finish(interrupted: AbortSignal): Promise<number> {
    const outcome = await Promise.race([this.exited, whenInterrupted(interrupted)]);
    if (typeof outcome === 'number') this.release();
    else await this.end(outcome, INTERRUPTED_GRACE_MS);
    return this.exited;
  }

  /** Sends the signal to every process, and kills those that are still there after `graceMs`. */
  async end(signal: NodeJS.Signals, graceMs: number): Promise<void> {
    const { pid } = this.child;
    if (pid !== undefined && IS_WINDOWS) spawnSync('taskkill', ['/pid', String(pid), '/t', '/f']);
    else if (pid !== undefined) {
      const groups = groupsBelow(pid);
      for (const group of groups) signalGroup(group, signal);
      const deadline = performance.now() + graceMs;
      while (hasLiveProcess(groups) && performance.now() < deadline) await sleep(25);
      for (const group of groups) signalGroup(group, 'SIGKILL');
    }
    await this.exited;
    this.release();
  }

  /** Lets whatever the command left in the background go on, as a shell does. */
  release(): void {
    this.watchdog?.kill('SIGKILL');
  }
}

/** Returns false if the whole group has ended. */
function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

/** Empty on a machine without ps. */
function listProcesses(): { pid: number; parent: number; group: number; isZombie: boolean }[] {
  const { stdout } = spawnSync('ps', ['-A', '-o', 'pid=,ppid=,pgid=,stat='], { encoding: 'utf8' });
  return [...(stdout ?? '').matchAll(/(\d+) +(\d+) +(\d+) +(\S)/g)].map(([, pid, parent, group, state]) => ({
    pid: Number(pid),
    parent: Number(parent),
    group: Number(group),
    isZombie: state === 'Z',
  }));
}

/** A command's group, and the groups that its descendants have made for themselves. */
function groupsBelow(leader: number): Set<number> {
  const processes = listProcesses();
  const groups = new Set([leader]);
  for (const group of groups) {
    const members = new Set(processes.filter((entry) => entry.group === group).map(({ pid }) => pid));
    for (const entry of processes) if (members.has(entry.parent)) groups.add(entry.group);
  }
  return groups;
}

/** In a container, nothing may ever collect the orphans that have ended. */
function hasLiveProcess(groups: ReadonlySet<number>): boolean {
  if (![...groups].some((group) => signalGroup(group, 0))) return false;
  const processes = listProcesses();
  return processes.length === 0 || processes.some(({ group, isZombie }) => groups.has(group) && !isZombie);
}
