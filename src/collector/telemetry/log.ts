import { appendFileSync } from 'node:fs';
import { pino, type Logger } from 'pino';
import { fileErrorText, UserError } from '../../util/errors.js';
import { colours, printable, printableJson } from '../../util/terminal.js';

export type Log = Logger;
export type LogLevel = 'debug' | 'info' | 'warn' | 'error' | 'silent';

interface Output {
  write(text: string): unknown;
  readonly isTTY?: boolean;
}

export interface LogOptions {
  readonly level?: LogLevel | undefined;
  /** By default, `console` on a terminal and `json` otherwise. */
  readonly encoding?: 'console' | 'json' | undefined;
  /** `stdout`, `stderr` or files. */
  readonly output_paths?: readonly string[] | undefined;
  readonly initial_fields?: Record<string, unknown> | undefined;
  readonly stream?: Output;
}

export function createLog(options: LogOptions = {}): Log {
  const { level = 'info', encoding, stream = process.stderr, output_paths: paths = [] } = options;
  const outputs = paths.length > 0 ? paths.map(outputAt) : [stream];
  const write = (line: string) => {
    for (const output of outputs) {
      const readable = encoding ? encoding === 'console' : output.isTTY;
      output.write(readable ? forPeople(line, output) : printableJson(line));
    }
  };
  return pino(
    {
      level,
      base: options.initial_fields ?? null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
}

/** A file is opened for each line, so that it can be rotated from outside and a reload leaves nothing open. */
function outputAt(path: string): Output {
  if (path === 'stdout' || path === 'stderr') return process[path];
  const append = (text: string) => appendFileSync(path.replace(/^file:\/\//, ''), text, { mode: 0o600 });
  try {
    append('');
  } catch (error) {
    throw new UserError(`service.telemetry.logs.output_paths: cannot write ${path}: ${fileErrorText(error)}.`);
  }
  return {
    write(text) {
      try {
        append(text);
      } catch {
        process.stderr.write(text);
      }
    },
  };
}

/** Messages are whole sentences, so the other fields of a record are for machines alone. */
function forPeople(line: string, stream: { isTTY?: boolean }): string {
  const { level, time, msg, component } = JSON.parse(line) as Record<string, string | undefined>;
  const { dim, red, yellow } = colours(stream);
  const label = level === 'warn' ? yellow('warning: ') : level === 'error' ? red('error: ') : '';
  const clock = new Date(time!).toTimeString().slice(0, 8);
  return `${dim(clock)} ${label}${printable(component ? `${component}: ${msg}` : (msg ?? ''))}\n`;
}

/** Returns a function that logs at most once in `intervalMs`, and then says how much it held back. */
export function throttled(log: Log, level: 'warn' | 'error' = 'warn', intervalMs = 30_000): (message: string) => void {
  let [quietUntil, skipped] = [0, 0];
  return (message) => {
    if (performance.now() < quietUntil) return void skipped++;
    log[level](skipped > 0 ? `${message} (and ${skipped} more like it)` : message);
    [quietUntil, skipped] = [performance.now() + intervalMs, 0];
  };
}
