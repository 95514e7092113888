import picocolors from 'picocolors';

export type Colours = ReturnType<typeof picocolors.createColors>;

export function colours(stream: { isTTY?: boolean }): Colours {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const forced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  return picocolors.createColors(!NO_COLOR && (forced || (stream.isTTY === true && TERM !== 'dumb')));
}

const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;
const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Telemetry is untrusted: control characters in it must not move the cursor, start a line or reorder text. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (character) => (/[\t\r\n]/.test(character) ? ' ' : escaped(character)));
}

/** The same for JSON text, where `JSON.stringify` escapes only the ASCII controls. It parses to the same value. */
export function printableJson(json: string): string {
  return json.replace(CONTROLS, (character) => (character === '\n' ? character : escaped(character)));
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** As one word of a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w./:=@-]+$/.test(text) ? text : `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
