import { pino, type Logger } from 'pino';
import { colours, printable, printableJson } from '../../util/terminal.js';

export type Log = Logger;
export type LogLevel = 'debug' | 'info' | 'warn' | 'error' | 'silent';

export interface LogOptions {
  readonly level?: LogLevel | undefined;
  /** By default, `console` on a terminal and `json` otherwise. */
  readonly encoding?: 'console' | 'json' | undefined;
  readonly stream?: { write(text: string): unknown; isTTY?: boolean };
}

export function createLog({ level = 'info', encoding, stream = process.stderr }: LogOptions = {}): Log {
  const readable = encoding ? encoding === 'console' : stream.isTTY;
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => void stream.write(readable ? forPeople(line, stream) : printableJson(line)) },
  );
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
