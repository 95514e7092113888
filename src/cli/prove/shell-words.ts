import { UserError } from '../../util/errors.js';

const PART =
  /(?<space>(?:\s|\\\r?\n)+)|\$'(?<ansi>(?:[^'\\]|\\.)*)'|'(?<single>[^']*)'|"(?<double>(?:[^"\\]|\\.)*)"|\\(?<escaped>.)|(?<plain>[^'"])/sy;
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Splits a command as bash does, with the `$'...'` that browsers write. Nothing is expanded or run. */
export function shellWords(command: string): string[] {
  const words: (string | undefined)[] = [undefined];
  for (PART.lastIndex = 0; PART.lastIndex < command.length;) {
    const groups = PART.exec(command)?.groups;
    if (!groups) throw new UserError('The curl command has a quote that is not closed.');
    const { space, ansi, single, double, escaped, plain } = groups;
    const text = ansi?.replace(/\\(x[\da-f]{1,2}|u[\da-f]{4}|[0-7]{1,3}|.)/gis, (_, code: string) => unescaped(code));
    if (space) words.push(undefined);
    else
      words.push((words.pop() ?? '') + (text ?? single ?? double?.replace(/\\([\\"$`])/g, '$1') ?? escaped ?? plain));
  }
  return words.filter((word) => word !== undefined);
}

function unescaped(code: string): string {
  if (/^[0-7]/.test(code)) return String.fromCharCode(parseInt(code, 8));
  return code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (CONTROLS[code] ?? code);
}
