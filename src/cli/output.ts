import { createInterface } from 'node:readline';
import type { Screen } from './report/text.js';
import { colours, printable } from '../util/terminal.js';

export function screen(): Screen {
  return { colours: colours(process.stdout), width: Math.min(process.stdout.columns || 100, 100) };
}

/** For everything that is not the result, so that the result can be piped. */
export function note(text: string): void {
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

/** A line on a terminal that is rewritten in place. It appears only once the work has taken a moment. */
export function progressLine(stream: NodeJS.WriteStream = process.stderr) {
  let [dueAt, shown] = [performance.now() + 300, false];
  return {
    show(text: () => string): void {
      if (!stream.isTTY || performance.now() < dueAt) return;
      stream.write(`\r\x1b[K${text()}`);
      [dueAt, shown] = [performance.now() + 100, true];
    },
    clear(): void {
      if (shown) stream.write('\r\x1b[K');
      shown = false;
    },
  };
}

/** The next line of standard input, or an empty one at its end. */
export async function readLine(interrupted: AbortSignal): Promise<string> {
  // Not as a terminal, which would take Ctrl-C for a key.
  const lines = createInterface({ input: process.stdin, terminal: false, signal: interrupted });
  const line = await new Promise<string>((resolve) => lines.once('line', resolve).once('close', () => resolve('')));
  lines.close();
  return line;
}
