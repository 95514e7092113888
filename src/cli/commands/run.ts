import { type ChildProcess, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseConfig } from '../../collector/service/config.js';
import { environmentFor, withTemporaryBridge } from '../../collector/service/temporary-bridge.js';
import { parseDuration, section } from '../../collector/config/fields.js';
import { codeOf, fileErrorText, UserError } from '../../util/errors.js';
import { sendingKeys } from '../../collector/exporters/sending.js';
import { Spool } from '../input/spool.js';
import type { ExporterType } from '../../collector/component.js';
import { analyzeSpans } from '../report/analyze-spans.js';
import { note } from '../output.js';
import { Gate, type GateOptions } from '../report/gate.js';

export interface RunOptions extends GateOptions {
  readonly protocol: 'http/protobuf' | 'http/json' | 'grpc';
  readonly wait: string;
}

/** A process that the command left behind may send for ever. */
const MAX_EXTRA_WAIT_MS = 30_000;

// The spans are judged all together at the end, as `analyze` does, so no timing of their arrival can change the verdict.
const CONFIG = `
receivers: { otlp: { protocols: { http: { endpoint: "127.0.0.1:0" }, grpc: { endpoint: "127.0.0.1:0" } } } }
exporters: { debug: }
service: { pipelines: { traces: { receivers: [otlp], exporters: [debug] } } }
`;

/** Runs a command with its OpenTelemetry pointed at a bridge of its own, and fails on a race. */
export async function run([program, ...args]: string[], options: RunOptions): Promise<number> {
  const waitMs = parseDuration(options.wait);
  if (waitMs === undefined)
    throw new UserError(`--wait must be a duration with a unit, such as 2s, not "${options.wait}".`);
  const gate = await Gate.prepare(options);

  const spool = new Spool();
  let lastSpanAt = 0;
  const collect: ExporterType = {
    schema: section(sendingKeys),
    create: () => ({
      send({ spans }) {
        spool.add(spans);
        lastSpanAt = performance.now();
        return Promise.resolve();
      },
    }),
  };
  const config = parseConfig(CONFIG, 'the config of run', {});
  const { exporters } = config.pipelines[0]!;
  exporters[0] = { ...exporters[0]!, name: 'collect', type: collect };

  const status = await withTemporaryBridge(config, 'warn', async (bridge) => {
    // A report that goes to standard output must not be mixed with what the command prints.
    const output = options.format !== 'text' && !options.output ? process.stderr : 'inherit';
    const env = environmentFor(bridge, process.env, options.protocol);
    const code = await exitOf(
      program!,
      spawn(program!, args, { env, stdio: ['inherit', output, 'inherit'], shell: process.platform === 'win32' }),
    );
    const endedAt = performance.now();
    const isQuiet = () => performance.now() - Math.max(endedAt, lastSpanAt) >= waitMs;
    while (code < 126 && !isQuiet() && performance.now() - endedAt < waitMs + MAX_EXTRA_WAIT_MS) await sleep(25);
    return code;
  });

  if (lastSpanAt === 0) {
    if (status < 126) {
      note(
        'No span arrived, so nothing was checked. The command has to load an OpenTelemetry SDK that follows ' +
          'OTEL_EXPORTER_OTLP_ENDPOINT, and shut it down before it exits. For a gRPC exporter, add --protocol grpc.',
      );
    }
    return status || 2;
  }
  const found = gate.report(
    await analyzeSpans([], gate.detection, spool),
    args.find((word) => /\.\w+$/.test(word)) ?? program!,
  );
  if (status !== 0) note(`${program} failed with exit code ${status}.`);
  return status || found;
}

/** As a shell reports it: 127 for no such program, and 128 more than the number of a signal. */
function exitOf(program: string, child: ChildProcess): Promise<number> {
  const pass = (signal: NodeJS.Signals) => child.kill(signal);
  process.on('SIGINT', pass).on('SIGTERM', pass);
  return new Promise<number>((resolve) => {
    child.on('exit', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
    child.on('error', (error) => {
      note(`Cannot run ${program}: ${fileErrorText(error)}.`);
      resolve(codeOf(error) === 'ENOENT' ? 127 : 126);
    });
  }).finally(() => process.off('SIGINT', pass).off('SIGTERM', pass));
}
