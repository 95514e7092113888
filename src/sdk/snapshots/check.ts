import { Script } from 'node:vm';

export const CHECK = Symbol.for('raceway-bridge.check');

/** Only such a name is ever written into code. A global's name is not, since reading it could run a getter. */
function isPlainName(name: string): boolean {
  if (name === 'this' || name === 'undefined') return true;
  if (!/^[A-Za-z_$][\w$]*$/.test(name) || name in globalThis) return false;
  try {
    return Boolean(new Script(`'use strict'; async () => { let ${name}; }`));
  } catch {
    return false;
  }
}

/**
 * The condition for V8's breakpoint. It hands the variables that the lines' conditions name to the function under
 * CHECK, which interprets them. With an empty one, or after an error, V8 pauses and the conditions are judged there.
 */
export function checkOf(key: string, lines: readonly { names: readonly string[] | undefined }[]): string {
  if (!lines.every(({ names }) => names?.every(isPlainName))) return '';
  const names = new Set(lines.flatMap((line) => line.names!));
  const fields = [...names].map((name) => `${name}: typeof ${name} === 'undefined' ? void 0 : ${name}`);
  return `try { globalThis[Symbol.for('${CHECK.description}')]('${key}', { ${fields.join(', ')} }) } catch { true }`;
}
