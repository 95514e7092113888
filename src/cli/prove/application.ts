import { setTimeout as sleep } from 'node:timers/promises';
import type { Span } from '../../core/otlp/span.js';
import { UserError } from '../../util/errors.js';
import { withTimeout } from '../../util/timeout.js';
import { type Launch, type TracedCommand, type TracingOptions, withTracedCommand } from '../launch/traced-command.js';
import type { Client } from './client.js';
import { lastLines } from './hooks.js';
import { withListener } from './listener.js';

const KEPT_OUTPUT = 16_384;
const STOP_MS = 2000;

export interface Application extends TracingOptions {
  /** Empty if it is running already. */
  readonly command: readonly string[];
  /** The port to which an application that is running already sends its spans. */
  readonly listenPort: number | undefined;
  readonly url: URL;
  readonly startTimeoutMs: number;
  readonly verbose?: boolean | undefined;
  readonly onSpans: (spans: readonly Span[]) => void;
}

/** Runs `work` while the application listens, and stops it afterwards if it was started here. */
export async function withApplication<T>(application: Application, client: Client, work: () => Promise<T>): Promise<T> {
  const { command, url, verbose, listenPort, protocol, onSpans } = application;
  const isListening = await client.isListening(url);
  if (command.length === 0) {
    if (isListening) return listenPort ? withListener(listenPort, protocol, onSpans, work) : work();
    throw new UserError(`Nothing listens on ${url.host}. Start the application, or give its command after --.`);
  }
  if (isListening)
    throw new UserError(
      `Something listens on ${url.host} already. Stop it, or leave out the command to test it as it is.`,
    );

  const launch: Launch = { ...application, stdio: ['ignore', 'pipe', 'pipe'], ownGroup: true };
  return withTracedCommand(launch, async (started) => {
    let output = '';
    for (const stream of [started.child.stdout, started.child.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => {
        if (verbose) process.stderr.write(text);
        else output = (output + text).slice(-KEPT_OUTPUT);
      });
    }
    const withOutput = (message: string) =>
      new UserError(output ? `${message} Its last output:\n${lastLines(output)}` : message);
    let status: number | undefined;
    // Not at its exit: a script may leave the server running behind it, and then its output stays open.
    const ended = new Promise((resolve) => started.child.once('close', resolve))
      .then(() => started.exited)
      .then((code) => (status = code));
    let isInterrupted = false;
    const interrupt = () => (isInterrupted = true);
    process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
    try {
      const deadline = performance.now() + application.startTimeoutMs;
      while (!(await client.isListening(url))) {
        if (status !== undefined)
          throw withOutput(`${command[0]} ended with exit code ${status} before it listened on ${url.host}.`);
        if (performance.now() > deadline)
          throw withOutput(
            `${command[0]} did not listen on ${url.host} within ${application.startTimeoutMs / 1000} s.`,
          );
        await sleep(25);
      }
      return await work().catch(async (error: unknown) => {
        await Promise.race([ended, sleep(100)]);
        if (status === undefined || !(error instanceof UserError)) throw error;
        throw withOutput(`${error.message}\n${command[0]} has ended with exit code ${status}.`);
      });
    } catch (error) {
      // The signal has gone on to the application, and whatever failed, failed for that.
      throw isInterrupted ? new UserError('Stopped before the test was over.') : error;
    } finally {
      process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
      await stop(started);
    }
  });
}

async function stop({ child, kill, exited }: TracedCommand): Promise<void> {
  kill('SIGTERM');
  await withTimeout(exited, AbortSignal.timeout(STOP_MS)).catch(() => undefined);
  kill('SIGKILL');
  await exited;
  for (const stream of [child.stdout, child.stderr]) stream?.destroy();
}
