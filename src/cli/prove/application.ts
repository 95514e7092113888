import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../util/errors.js';
import { type CommandLine, commandName, ProcessTree } from '../launch/process-tree.js';
import type { Client } from './client.js';
import { lastLines } from './hooks.js';

const KEPT_OUTPUT = 16_384;
const STOP_MS = 2000;

export interface Launch {
  readonly command: CommandLine;
  readonly env: NodeJS.ProcessEnv;
  readonly url: URL;
  readonly timeoutMs: number;
  readonly verbose: boolean | undefined;
}

/** An application that was started for the experiment. */
export class Application {
  private tree: ProcessTree | undefined;
  private output = '';
  private exitCode: number | undefined;

  constructor(
    private readonly launch: Launch,
    private readonly client: Client,
    private readonly interrupted: AbortSignal,
  ) {}

  /** Returns once the application listens. */
  async start(): Promise<void> {
    const { command, env, url, timeoutMs, verbose } = this.launch;
    const name = commandName(command);
    const tree = new ProcessTree(command, env, ['ignore', 'pipe', 'pipe']);
    this.tree = tree;
    for (const stream of [tree.child.stdout, tree.child.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => {
        if (verbose) process.stderr.write(text);
        else this.output = (this.output + text).slice(-KEPT_OUTPUT);
      });
    }
    // Not at its exit: a script may leave the server running behind it, and then its output stays open.
    void new Promise((resolve) => tree.child.once('close', resolve))
      .then(() => tree.exited)
      .then((code) => this.tree === tree && (this.exitCode = code));
    const deadline = performance.now() + timeoutMs;
    while (!(await this.client.isListening(url))) {
      if (this.exitCode !== undefined)
        throw this.withOutput(`${name} ended with exit code ${this.exitCode} before it listened on ${url.host}.`);
      if (performance.now() > deadline)
        throw this.withOutput(`${name} did not listen on ${url.host} within ${timeoutMs / 1000} s.`);
      await sleep(25, undefined, { signal: this.interrupted });
    }
  }

  async stop(): Promise<void> {
    const { tree } = this;
    this.tree = undefined;
    this.exitCode = undefined;
    await tree?.end('SIGTERM', STOP_MS);
    for (const stream of [tree?.child.stdout, tree?.child.stderr]) stream?.destroy();
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** Adds to an error that the application has ended, if it has. */
  async explain(error: unknown): Promise<unknown> {
    if (!(error instanceof UserError)) return error;
    if (this.exitCode === undefined) await sleep(100);
    if (this.exitCode === undefined) return error;
    const name = commandName(this.launch.command);
    return this.withOutput(`${error.message}\n${name} has ended with exit code ${this.exitCode}.`);
  }

  private withOutput(message: string): UserError {
    return new UserError(this.output ? `${message} Its last output:\n${lastLines(this.output)}` : message);
  }
}
