/** Every sensitive name holds one of these, in lower case. */
export const NAME_HINTS = [
  ...['pass', 'pwd', 'secr', 'oken', 'riza', 'ooki', 'cred', 'card', 'secu', 'ssn', 'cvv', 'cvc', 'otp', 'key'],
  ...['sess', 'phon', 'obil', 'isdn'],
];

const PASSWORD =
  /(?:^| )(?:\w*pass(?:word|wd|phrase|code)s?|pwd|(?:db|user|smtp|admin|auth|require) ?pass)(?: (?:hash|digest|confirm\w*|new|old|value|plain\w*|\d+))?$/;
const SECRET = new RegExp(
  `(?:^| )(?:${[
    String.raw`\w*secrets?`,
    // A page token is a cursor, and the time to the first token a measurement.
    '(?<!(?:page|next|continuation|first|per|output|input|fencing|unexpected) )(?:access|refresh|auth|api|id|csrf)?token',
    '(?:api|access|account|secret|private|signing|encryption|license) ?key',
    'authorization|cookies?|credentials?|ssn|social security(?: number)?',
    'cvv|cvc|t?otp|credit ?card|card ?(?:number|no)',
  ].join('|')})(?: value)?$`,
);

const SESSION = /(?:^| )(?:session ?key|\w*sess(?:ion)?id)$/;
const PHONE = /(?:^| )(?:(?:tele|cell)?phone|mobile|msisdn)(?: ?(?:number|no))?$/;
const COUNTED = /(?:^| )(?:usage|total|count|num|max|min|prompt|completion|cached?|reasoning|used) (?:\w+ )*token$/;

/** Names that are sensitive only if the value fits too, with the kind of their marker. */
export const CONDITIONAL_KINDS: ReadonlyMap<string, { kind: string; fits: RegExp }> = new Map([
  ['session', { kind: 'secret', fits: /^[^]{16}/ }],
  ['token_or_count', { kind: 'secret', fits: /[^\d.]/ }],
  ['phone', { kind: 'phone', fits: /^[+(]{0,2}\d(?:[ .()/-]{0,3}\d){6,14}$/ }],
]);

export type NameKind = 'password' | 'secret' | 'session' | 'token_or_count' | 'phone';

/** A name's last words, in lower case and with spaces between them. */
export function wordsOf(name: string): string {
  return name
    .slice(-64)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ')
    .trim();
}

const HINTED = new RegExp(NAME_HINTS.join('|'), 'i');

/** What the value under this name is, if the name says that it is sensitive. The last words of a name decide. */
export function kindOfName(name: string): NameKind | undefined {
  if (!HINTED.test(name.slice(-64))) return undefined;
  const words = wordsOf(name);
  if (PASSWORD.test(words)) return 'password';
  if (SECRET.test(words)) return COUNTED.test(words) ? 'token_or_count' : 'secret';
  return SESSION.test(words) ? 'session' : PHONE.test(words) ? 'phone' : undefined;
}

/** The kind of marker that a value gets under a name of this kind, if it gets one. */
export function markerKindOf(kind: string, value: string): string | undefined {
  const condition = CONDITIONAL_KINDS.get(kind);
  return !condition ? kind : condition.fits.test(value) ? condition.kind : undefined;
}

/** The kind that hides every value that any of these would hide. */
export function strictestKind(kinds: readonly (string | undefined)[]): string | undefined {
  const distinct = new Set(kinds.filter((kind) => kind !== undefined));
  if (distinct.size <= 1) return [...distinct][0];
  return distinct.has('password') ? 'password' : 'secret';
}

/** As `kindOfName`, for the word after a command's flag. */
export function kindOfFlag(flag: string): NameKind | undefined {
  if (!/^--?[a-z][\w.-]*$/i.test(flag) || /^--?(?:no|ask|skip|with|without)-/.test(flag)) return undefined;
  return /^--?pass$/.test(flag) ? 'password' : kindOfName(flag);
}
