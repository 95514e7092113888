import { type ChildProcess, spawn, type StdioOptions } from 'node:child_process';
import { constants } from 'node:os';
import { parseConfig } from '../../collector/service/config.js';
import {
  collecting,
  environmentFor,
  type OnSpans,
  withTemporaryBridge,
} from '../../collector/service/temporary-bridge.js';
import { codeOf, fileErrorText } from '../../util/errors.js';
import { note } from '../output.js';
import { instrumented } from './instrumentation.js';
import { SpanFolder } from './span-folder.js';

/** The flags that `run` and `prove` share. */
export interface TracingOptions {
  readonly protocol: 'http/protobuf' | 'http/json' | 'grpc';
  /** False for `--no-instrument`. */
  readonly instrument?: boolean;
}

export interface Launch extends TracingOptions {
  readonly command: readonly string[];
  readonly stdio: StdioOptions;
  /** Makes the command the leader of a process group, so that `kill` also reaches what it starts. */
  readonly ownGroup?: boolean;
  readonly onSpans: OnSpans;
}

export interface TracedCommand {
  readonly child: ChildProcess;
  /** As a shell reports it: 127 for no such program, and 128 more than the number of a signal. */
  readonly exited: Promise<number>;
  readonly kill: (signal: NodeJS.Signals) => void;
}

// The spans are judged all together at the end, as `analyze` does, so no timing of their arrival can change the verdict.
const CONFIG = `
receivers: { otlp: { protocols: { http: { endpoint: "127.0.0.1:0" }, grpc: { endpoint: "127.0.0.1:0" } } } }
exporters: { debug: }
service: { pipelines: { traces: { receivers: [otlp], exporters: [debug] } } }
`;

/** Starts a command with its OpenTelemetry pointed at a bridge of its own, which collects spans until `work` is done. */
export function withTracedCommand<T>(launch: Launch, work: (command: TracedCommand) => Promise<T>): Promise<T> {
  const config = collecting(parseConfig(CONFIG, 'the config of run', {}), launch.onSpans);
  return withTemporaryBridge(config, 'warn', async (bridge) => {
    const env = environmentFor(bridge, process.env, launch.protocol);
    const folder = launch.instrument === false ? undefined : new SpanFolder(launch.onSpans);
    try {
      return await work(start(launch, folder ? instrumented(env, folder.path) : env));
    } finally {
      folder?.close();
    }
  });
}

function start({ command: [program, ...args], stdio, ownGroup }: Launch, env: NodeJS.ProcessEnv): TracedCommand {
  const isWindows = process.platform === 'win32';
  const detached = Boolean(ownGroup) && !isWindows;
  const child = spawn(program!, args, { env, stdio, detached, shell: isWindows });
  const kill = (signal: NodeJS.Signals) => {
    if (!detached || child.pid === undefined) return void child.kill(signal);
    try {
      process.kill(-child.pid, signal);
    } catch {
      // The whole group has ended already.
    }
  };
  process.on('SIGINT', kill).on('SIGTERM', kill);
  const exited = new Promise<number>((resolve) => {
    child.on('exit', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
    child.on('error', (error) => {
      note(`Cannot run ${program}: ${fileErrorText(error)}.`);
      resolve(codeOf(error) === 'ENOENT' ? 127 : 126);
    });
  }).finally(() => process.off('SIGINT', kill).off('SIGTERM', kill));
  return { child, exited, kill };
}
