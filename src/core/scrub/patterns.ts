// These run on the JavaScript engine, so each is written to take linear time: a repeat either has a bound, or is
// the last part of its pattern, or can begin only once within a run of its own characters.
import { isIPv6 } from 'node:net';
import { unmasked } from '../sql/tokens.js';
import { isCardNumber } from './cards.js';
import { Hint } from './hints.js';
import { kindOfFlag, kindOfName, markerKindOf } from './names.js';

export type Range = readonly [from: number, to: number];

export interface Pattern {
  /** The type in its marker, and its name in the config. */
  readonly kind: string;
  /** It can match only where one of these is given. Nothing if it may match anywhere. */
  readonly hints?: number;
  find(text: string): Range[];
}

type Pick = (match: RegExpExecArray) => Range | false | undefined;

const whole = ({ index, 0: text }: RegExpExecArray): Range => [index, index + text.length];
const tail = ({ index, 0: text }: RegExpExecArray, length: number): Range => [
  index + text.length - length,
  index + text.length,
];
const lastGroup: Pick = (match) => tail(match, match.at(-1)!.length);
const wholeIf =
  (test: (text: string) => boolean): Pick =>
  (match) =>
    test(match[0]) && whole(match);
const textBefore = ({ input, index }: RegExpExecArray) => input.slice(Math.max(0, index - 32), index);
const count = (text: string, characters: RegExp) => text.length - text.replace(characters, '').length;

function pattern(kind: string, hints: number | undefined, regex: RegExp, pick: Pick = whole): Pattern {
  const find = (text: string) => {
    const ranges: Range[] = [];
    regex.lastIndex = 0;
    for (let match; (match = regex.exec(text));) {
      const range = pick(match);
      if (range) ranges.push(range);
    }
    return ranges;
  };
  return hints === undefined ? { kind, find } : { kind, hints, find };
}

const EMAIL = /@(?<=([\p{L}\p{N}_.+-]{1,128})@)(?!v?\d+\.\d)(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}/gu;
const FILE = /\.(?:[cm]?[jt]sx?|json|css|png|jpe?g|gif|svg|webp|avif|tgz|gz|zip|java|service)$/i;

const email: Pick = ({ index, 0: domain, 1: local }) =>
  // In `alice@example.com.balance`, the last word is a field.
  !FILE.test(domain) &&
  local !== 'git' && [
    index - local!.length,
    index + domain.replace(/(\.(?:com|org|net|edu|io))\.\w{3}.*/, '$1').length,
  ];

/** Not a part of a word, of a decimal or of a longer id. */
const number = (body: string) => new RegExp(String.raw`(?<![a-z\d]|\d[.-])(?:${body})(?![a-z\d]|[.-]\d)`, 'gi');

const CARD = number(String.raw`\d{13,19}|[2-6]\d{3}([ +.-])(?:\d{4}\1\d{4}\1\d{4}|\d{6}\1\d{4,5})`);
const SSN = number(String.raw`(?!000|666)\d{3}([ -])(?!00)\d\d\1(?!0000)\d{4}`);
const PHONE = number(
  [
    String.raw`\+[1-9](?:[ .()-]{0,2}\d){8,14}`,
    String.raw`(?:1[ .-])?\(\d{3}\)[ +-]?\d{3}[ .-]\d{4}`,
    String.raw`(?:1[.-])?\d{3}([.-])\d{3}\1\d{4}|[2-9]\d\d \d{3} \d{4}`,
  ].join('|'),
);

/** Forty characters of base64 that look drawn by chance, unlike a path or a name in camel case. */
const looksRandom = (text: string) =>
  count(text, /[A-Z]/g) >= 9 &&
  count(text, /[a-z]/g) >= 7 &&
  count(text, /\//g) <= 4 &&
  count(text, /[A-Z][a-z]{3,}/g) < 22;

const token = (...bodies: string[]) => new RegExp(String.raw`(?<![A-Za-z\d])(?:${bodies.join('|')})`, 'g');

const ASSIGNMENT = /(?:=>?|:)(?<=(?<name>[\w.-]{3,64})(?<quote>\\?["']|\])? {0,4}(?<sign>=>?|:))(?<gap> {0,4})/g;
const ASSIGNED =
  /(?<open>\\"|["']|(?<==)\{(?!["{]))|(?<scheme>(?:bearer|basic|token) )?(?<bare>[^\s"'\\&,;<>(){}[\]]+)/iy;
const CLOSED: Record<string, RegExp> = { '{': /\}(?!\})|$/g, '"': /(?<!\\)"|$/g, "'": /(?<!\\)'|$/g, '\\"': /\\"|$/g };

/** Values that follow a sensitive name within text: in a query string, JSON, a header or a command line. */
function assignments(kind: string): Pattern {
  const regex = new RegExp(ASSIGNMENT);
  return pattern(kind, Hint.Name, regex, (match) => {
    const { name, quote, sign, gap } = match.groups!;
    const named = kindOfName(name!);
    if (!named) return undefined;
    const { input } = match;
    const start = (ASSIGNED.lastIndex = whole(match)[1]);
    const { open, scheme = '', bare } = ASSIGNED.exec(input)?.groups ?? {};
    const from = start + (open ?? scheme).length;
    let to = from + (bare?.length ?? 0);
    if (open) {
      CLOSED[open]!.lastIndex = from;
      to = CLOSED[open]!.exec(input)!.index;
    }
    if (markerKindOf(named, input.slice(from, to)) !== kind) return undefined;
    regex.lastIndex = to;
    // `token:alice` is a key in a cache, and `bad token: expired` a sentence.
    const isProse = sign === ':' && !quote && !open && (gap === '' || (kind === 'secret' && to - from < 12));
    return !isProse && isRevealing(input.slice(from, to)) && [from, to];
  });
}

const FLAG = /(?<!\S)(--?[a-z][\w.-]{2,63}) {1,4}(?=("[^"]{1,512}"|'[^']{1,512}'|[^\s"'-]\S{0,511}))/gi;
const ELEMENT =
  /<([\w:.-]{3,64})(?:\s[^<>]{0,256})?(?<!\/)>(?:<!\[CDATA\[)?((?<=\[)[^]{1,512}?(?=\]\]>)|[^<]+(?=<\/|$))/g;
const XML_SETTING = /\b(?:name|key)=["']([\w:.-]{3,64})["']\s{1,8}value=["']([^"']+)/gi;

/** Values that a sensitive name introduces in other ways: as the flag of a command, or in XML. */
function introduced(kind: string): Pattern[] {
  const fits = (named: string | undefined, value: string) =>
    named !== undefined && value.trim() !== '' && isRevealing(value) && markerKindOf(named, value) === kind;
  const inXml: Pick = (match) => fits(kindOfName(match[1]!), match[2]!) && lastGroup(match);
  const afterFlag: Pick = (match) => {
    const quotes = Number(/^["']/.test(match[2]!));
    const [from, to] = [whole(match)[1] + quotes, whole(match)[1] + match[2]!.length - quotes];
    return fits(kindOfFlag(match[1]!), match.input.slice(from, to)) && [from, to];
  };
  return [
    pattern(kind, Hint.Name, FLAG, afterFlag),
    ...[ELEMENT, XML_SETTING].map((regex) => pattern(kind, Hint.Name, regex, inXml)),
  ];
}

/** Short flags mean a password only to some programs. */
const SHORT_FLAG = new RegExp(
  String.raw`\b(?:${[
    String.raw`(?:mysql|mariadb)[\w-]{0,8}(?: [^\n]{0,256}?)? -p`,
    String.raw`(?:sshpass|mongo\w{0,8}|docker login)(?: [^\n]{0,256}?)? -p `,
    String.raw`(?:redis|valkey)-cli(?: [^\n]{0,256}?)? -a `,
    String.raw`curl(?: [^\n]{0,256}?)? (?:-u|--user) ["']?[^\s:]{1,64}:`,
  ].join('|')})["']?([^\s"']+)`,
  'g',
);

/** Names that are sensitive only in a URL's query, and only with a value too long for a country or a status. */
const URL_SECRET =
  /(?:[?&#]|&amp;|^(?=[\w-]{1,48}=\S{0,512}&|[\w-]{1,48}=\S{16}))(?:(?:[\w-]{0,32}signature|sig|hmac|(?:auth_?)?code|code_verifier)=(?=[^\s&#"']{6})|(?:key|auth|ticket|sid|session(?:_id)?|\w{0,16}assertion|samlresponse)=(?=[^\s&#"']{16}))([^\s&#"'<>\\]+)/gi;

/** Without `://`: Go's `user:password@tcp(host)/db`, `user:password@host:port/db`, and Oracle's `user/password@host`. */
const DSNS = [
  /(?<![^\s"'=(])[\w.-]{1,64}:(?!\/\/)(\S{1,128})(?=@(?:(?:tcp[46]?|unix|cloudsql)\(|\/\w|[\w.-]{1,128}:\d{2,5}\/))/g,
  /\boracle:\w{1,8}:[\w$#]{1,64}\/([^\s@]{1,128})(?=@)/gi,
];
const revealingGroup: Pick = (match) => isRevealing(match[1]!) && lastGroup(match);

export const SHORT_FLAGS = pattern('password', Hint.Name, SHORT_FLAG, revealingGroup);

/** False for what holds nothing to hide: a mask, a marker, or the placeholder of a statement. */
export function isRevealing(value: string): boolean {
  return (
    unmasked(value) !== undefined &&
    !/^(?:|null|true|false|None|undefined|[$:]\d+|%s|\[REDACTED:[\w:-]+\])$/.test(value)
  );
}

/** Where two match the same text, the earlier names it. */
export const PATTERNS: readonly Pattern[] = [
  pattern(
    'private_key',
    Hint.Prefix,
    /-----BEGIN [A-Z\d ]{0,24}PRIVATE KEY[A-Z ]{0,8}-----[^]*?(?:-----END [A-Z\d ]{1,48}-----|$)/g,
  ),
  pattern('jwt', Hint.Prefix, /(?<![\w-])eyJ[\w-]{6,}\.[\w-]{2,}\.[\w-]*(?:\.[\w-]+){0,2}/g),
  pattern('aws_key', Hint.Prefix, token(String.raw`A[KSB]IA[A-Z\d]{16}(?![A-Za-z\d])`, String.raw`ACCA[A-Z\d]{16}\b`)),
  pattern('aws_secret', Hint.Base64, /(?<![\w+/-])[A-Za-z\d+/]{40}(?![\w+/=-])/g, wholeIf(looksRandom)),
  pattern('stripe_key', Hint.Prefix, token(String.raw`(?:[srp]k_(?:live|test)|whsec)_[A-Za-z\d]{10,}`)),
  pattern(
    'oauth_token',
    Hint.Prefix,
    token(String.raw`ya29\.[\w.-]{16,}`, String.raw`gh[pousr]_[A-Za-z\d]{20,}`, String.raw`xox[a-z]-[\w-]{10,}`),
  ),
  pattern(
    'oauth_token',
    Hint.Prefix,
    /\bbearer[ +]{1,4}([\w.~+/-]{8,}=*)/gi,
    (match) => !/^[a-z]{1,19}\.?$/i.test(match[1]!) && lastGroup(match),
  ),
  pattern(
    'api_key',
    Hint.Prefix,
    token(String.raw`AIza[\w-]{35}`, String.raw`(?:github_pat_|glpat-)[\w-]{20,}`, String.raw`npm_[A-Za-z\d]{36}`),
  ),
  pattern(
    'api_key',
    Hint.Prefix | Hint.Name,
    /(?<![a-z\d])(?:sk-|(?:api[_-]?)?key[_-])[\w-]{20,}/gi,
    wholeIf((text) => /[A-Za-z\d]{20}/.test(text) && /\d/.test(text)),
  ),
  pattern(
    'password',
    Hint.Prefix,
    /\bBasic ([A-Za-z\d+/]{8,}=*)/g,
    (match) => /^[ -~]+$/.test(atobOf(match[1]!)) && atobOf(match[1]!).includes(':') && lastGroup(match),
  ),
  pattern('password', Hint.At, /:\/\/[^\s:/@]{0,128}:([^\s/]{1,256})(?=@[\w[])/g, revealingGroup),
  ...DSNS.map((regex) => pattern('password', Hint.At, regex, revealingGroup)),
  pattern('email', Hint.At, EMAIL, email),
  pattern(
    'credit_card',
    Hint.Digits,
    CARD,
    (match) => isCardNumber(match[0].replace(/\D/g, ''), textBefore(match)) && whole(match),
  ),
  pattern('ssn', Hint.Digits, SSN),
  pattern('phone', Hint.Digits, PHONE),
  ...['password', 'secret', 'phone'].map(assignments),
  ...['password', 'secret'].flatMap(introduced),
  SHORT_FLAGS,
  pattern('secret', Hint.Name, URL_SECRET, revealingGroup),
];

const atobOf = (base64: string) => Buffer.from(base64, 'base64').toString('latin1');

export const IP_PATTERNS: readonly Pattern[] = [
  // After a slash and a capitalised name, four numbers are a browser's version.
  pattern(
    'ip',
    undefined,
    /(?<![\w.]|[A-Z][A-Za-z]{1,16}\/)(?:(?:25[0-5]|2[0-4]\d|1?\d?\d)\.){3}(?:25[0-5]|2[0-4]\d|1?\d?\d)(?!\w|\.\d)/g,
  ),
  pattern(
    'ip',
    undefined,
    /(?<![\w:])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?![\w:]|\.\d)/gi,
    wholeIf((text) => isIPv6(text) && /\d/.test(text)),
  ),
];
