import { isUtf8 } from 'node:buffer';
import { UserError } from '../../util/errors.js';

const PART =
  /(?<space>(?:\s|\\\r?\n)+)|\$'(?<ansi>(?:[^'\\]|\\.)*)'|'(?<single>[^']*)'|"(?<double>(?:[^"\\]|\\.|"")*)"|\\(?<escaped>.)|(?<plain>[^'"])/sy;
/** A run of bytes, or any other escape. */
const ESCAPES = /(?:\\x[\da-fA-F]{1,2}|\\[0-7]{1,3})+|\\u[\da-fA-F]{4}|\\./gs;
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Splits a command as bash does, with the `$'...'` that browsers write. Nothing is expanded or run. */
export function shellWords(command: string): string[] {
  const words: (string | undefined)[] = [undefined];
  for (PART.lastIndex = 0; PART.lastIndex < command.length;) {
    const groups = PART.exec(command)?.groups;
    if (!groups) throw new UserError('The curl command has a quote that is not closed.');
    const { space, ansi, single, double, escaped, plain } = groups;
    // Windows writes a quote within quotes as two, which bash would drop.
    const quoted = double?.replace(/\\([\\"$`])|"(")/g, '$1$2');
    if (space) words.push(undefined);
    else words.push((words.pop() ?? '') + (ansi?.replace(ESCAPES, unescaped) ?? single ?? quoted ?? escaped ?? plain));
  }
  return words.filter((word) => word !== undefined);
}

function unescaped(escape: string): string {
  const codes = escape.split('\\').slice(1);
  if (/^\\u./.test(escape)) return String.fromCharCode(parseInt(escape.slice(2), 16));
  if (!/^\\([0-7]|x.)/.test(escape)) return CONTROLS[escape[1]!] ?? escape[1]!;
  const bytes = Buffer.from(
    codes.map((code) => (code.startsWith('x') ? parseInt(code.slice(1), 16) : parseInt(code, 8))),
  );
  // Firefox and Safari write é as the one byte of Latin-1, although they sent it as UTF-8.
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}
