/** Every sensitive name holds one of these, in lower case. */
export const NAME_HINTS = [
  ...['pass', 'pwd', 'secr', 'oken', 'riza', 'ooki', 'cred', 'card', 'secu', 'ssn', 'cvv', 'cvc', 'otp', 'key'],
];

const PASSWORD =
  /(?:^| )(?:\w*pass(?:word|wd|phrase|code)s?|pwd|(?:db|user|smtp|admin) pass)(?: (?:hash|digest|confirm\w*|new|old|value|plain\w*|\d+))?$/;
const SECRET = new RegExp(
  `(?:^| )(?:${[
    String.raw`\w*secrets?`,
    // A page token is a cursor, and the time to the first token a measurement.
    '(?<!(?:page|next|continuation|first|per|output|input|fencing|unexpected) )(?:access|refresh|auth|api|id|csrf)?token',
    '(?:api|access|secret|private|signing|encryption|license) ?key',
    'authorization|cookies?|credentials?|ssn|social security(?: number)?',
    'cvv|cvc|t?otp|credit ?card|card ?(?:number|no)',
  ].join('|')})(?: value)?$`,
);

export type NameKind = 'password' | 'secret';

/** What the value under this name is, if the name says that it is sensitive. The last words of a name decide. */
export function kindOfName(name: string): NameKind | undefined {
  const words = name
    .slice(-64)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ')
    .trim();
  return PASSWORD.test(words) ? 'password' : SECRET.test(words) ? 'secret' : undefined;
}
