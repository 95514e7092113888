import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import { fileErrorText, UserError } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { formPart, multipartBody } from './multipart.js';
import { type Header, headerOf, type HttpRequest, isHttpToken, isNamed, parseUrl } from './request.js';
import { shellWords } from './shell-words.js';

/** What curl's flags have said so far. */
export interface CurlFlags {
  method?: string;
  insecure?: boolean;
  json?: boolean;
  dataInQuery?: boolean;
  readonly urls: string[];
  readonly headers: Header[];
  /** Headers that `-H 'Name:'` removes, in lower case. */
  readonly removed: string[];
  readonly data: Buffer[];
  /** The parts of `-F`, each with its headers. */
  readonly form: Buffer[];
}

const SHORT: Record<string, string> = {
  X: 'request',
  H: 'header',
  d: 'data',
  b: 'cookie',
  u: 'user',
  A: 'user-agent',
  e: 'referer',
  k: 'insecure',
  I: 'head',
  G: 'get',
  g: 'globoff',
  s: 'silent',
  S: 'show-error',
  i: 'include',
  L: 'location',
  f: 'fail',
  F: 'form',
  v: 'verbose',
  m: 'max-time',
};

const withoutLineEnds = (bytes: Buffer) => Buffer.from(decodeText(bytes).replace(/[\r\n]/g, ''));
const dataOf = (value: string, fromFile = (bytes: Buffer) => bytes) =>
  value.startsWith('@') ? fromFile(readFile(value.slice(1))) : Buffer.from(value);
const basic = (user: string): Header => ['Authorization', `Basic ${Buffer.from(user).toString('base64')}`];

const WITH_VALUE = new Map<string, (flags: CurlFlags, value: string) => unknown>([
  ['url', (flags, value) => flags.urls.push(value)],
  ['request', (flags, value) => (flags.method = value.toUpperCase())],
  ['header', (flags, value) => headerLines(value).forEach((line) => addHeader(flags, line))],
  ['oauth2-bearer', (flags, value) => flags.headers.push(['Authorization', `Bearer ${value}`])],
  ['form', (flags, value) => flags.form.push(formPart(value, readFile))],
  ['form-string', (flags, value) => flags.form.push(formPart(value))],
  // The application is given as long as --timeout says.
  ['max-time', () => undefined],
  ['connect-timeout', () => undefined],
  ['cookie', (flags, value) => flags.headers.push(['Cookie', value.includes('=') ? value : cookieFile(value)])],
  ['user', (flags, value) => flags.headers.push(basic(value))],
  ['user-agent', (flags, value) => flags.headers.push(['User-Agent', value])],
  ['referer', (flags, value) => flags.headers.push(['Referer', value])],
  ['data', (flags, value) => flags.data.push(dataOf(value, withoutLineEnds))],
  ['data-binary', (flags, value) => flags.data.push(dataOf(value))],
  ['data-raw', (flags, value) => flags.data.push(Buffer.from(value))],
  ['data-urlencode', (flags, value) => flags.data.push(Buffer.from(urlEncoded(value)))],
  [
    'json',
    (flags, value) => (flags.json = flags.data.push(dataOf(value, (bytes) => Buffer.from(decodeText(bytes)))) > 0),
  ],
]);

const SWITCHES = new Map<string, (flags: CurlFlags) => unknown>([
  ['insecure', (flags) => (flags.insecure = true)],
  ['head', (flags) => (flags.method = 'HEAD')],
  ['get', (flags) => (flags.dataInQuery = true)],
]);

/** They change only how curl connects or what it prints. */
const IGNORED =
  /^(compressed|globoff|silent|verbose|show-error|include|location|fail(-with-body)?|path-as-is|http[\d.]+)$/;

/** Reads curl's arguments. They may begin with `curl`, or be one word that holds a whole command. */
export function parseCurl(given: readonly string[]): CurlFlags {
  checkWrittenForBash(given);
  const words =
    given.length === 1 && /^\s*(curl(\.exe)?|-\S+|http\S+)\s+\S/.test(given[0]!) ? shellWords(given[0]!) : [...given];
  if (/^curl(\.exe)?$/.test(words[0] ?? '')) words.shift();
  const flags: CurlFlags = { urls: [], headers: [], removed: [], data: [], form: [] };
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, long, short, rest] = /^(?:--([^=]+)=?|-([^-]))(.*)$/s.exec(word) ?? [];
    const name = long ?? SHORT[short ?? ''] ?? '';
    const flag = long ? `--${long}` : `-${short}`;
    if (rest === undefined) flags.urls.push(word);
    else if (WITH_VALUE.has(name)) {
      const value = rest || (word.endsWith('=') ? '' : words.shift());
      if (value === undefined) throw new UserError(`${flag} needs a value.`);
      WITH_VALUE.get(name)!(flags, value);
    } else if (SWITCHES.has(name) || IGNORED.test(name)) {
      SWITCHES.get(name)?.(flags);
      if (short && rest) words.unshift(`-${rest}`);
    } else
      throw new UserError(`prove does not know the option ${flag}. Run raceway-bridge prove --help for its options.`);
  }
  return flags;
}

export function requestFrom(flags: CurlFlags): HttpRequest {
  const { urls, data, form, json, dataInQuery, insecure } = flags;
  if (urls.length === 0) throw new UserError('prove needs the URL of a request, or --har FILE.');
  if (urls.length > 1)
    throw new UserError(
      `prove takes one URL, and got ${urls.length} words that are no options. ` +
        'Put quotes around a value with spaces, and -- before the command that starts the application.',
    );
  // Chrome and Safari put a backslash before the brackets that curl would expand.
  const url = parseUrl(urls[0]!.replace(/\\([[\]{}])/g, '$1'));
  const joined = Buffer.concat(data.flatMap((part, index) => (index > 0 && !json ? [Buffer.from('&'), part] : [part])));
  if (dataInQuery) url.search = [url.search, joined.toString()].filter(Boolean).join('&');
  if (data.length > 0 && form.length > 0) throw new UserError('A request has either -F or -d, and not both.');
  const multipart = form.length > 0 ? multipartBody(form) : undefined;
  const body = multipart?.body ?? (data.length > 0 && !dataInQuery ? joined : undefined);
  const method = flags.method ?? (body ? 'POST' : 'GET');
  if (!isHttpToken(method)) throw new UserError(`"${method}" is not an HTTP method.`);

  const defaults: Header[] = [
    ['Accept', json ? 'application/json' : '*/*'],
    ['User-Agent', 'raceway-bridge'],
  ];
  if (body && !multipart)
    defaults.push(['Content-Type', json ? 'application/json' : 'application/x-www-form-urlencoded']);
  if (url.username) defaults.push(basic(`${unescape(url.username)}:${unescape(url.password)}`));
  const isLeftOpen = ([name]: Header) =>
    headerOf(flags, name.toLowerCase()) === undefined && !flags.removed.includes(name.toLowerCase());
  let headers = withOneCookieHeader([...flags.headers, ...defaults.filter(isLeftOpen)]);
  // A copied Content-Type names the boundary of another body.
  if (multipart)
    headers = [...headers.filter((header) => !isNamed(header, 'content-type')), ['Content-Type', multipart.type]];
  return { method, url, headers, body, insecure };
}

/** The request, and the one after `--against`. If that is only a URL, it has the method, headers and body of the first. */
export function requestsFrom(words: readonly string[]): HttpRequest[] {
  const split = words.flatMap((word) => (word.startsWith('--against=') ? ['--against', word.slice(10)] : word));
  const at = split.indexOf('--against');
  if (at < 0) return [requestFrom(parseCurl(split))];
  const [first, rest] = [parseCurl(split.slice(0, at)), split.slice(at + 1)];
  if (rest.includes('--against')) throw new UserError('--against can be given only once.');
  const second = parseCurl(rest);
  if (second.urls.length === 0) throw new UserError("--against needs a second request: a URL, with curl's options.");
  const isOnlyUrl = rest.length === 1 && second.urls[0] === rest[0];
  return [requestFrom(first), requestFrom(isOnlyUrl ? { ...first, urls: second.urls } : second)];
}

export function withOneCookieHeader(headers: readonly Header[]): Header[] {
  const cookies = headers.filter((header) => isNamed(header, 'cookie')).map(([, value]) => value);
  const others = headers.filter((header) => !isNamed(header, 'cookie'));
  return cookies.length > 0 ? [...others, ['Cookie', cookies.join('; ')]] : others;
}

function addHeader(flags: CurlFlags, line: string): void {
  // Safari lists the pseudo-headers of HTTP/2.
  if (line.startsWith(':')) return;
  const [, name = '', sign, value = ''] = /^([^:;]*)(:|;$)(.*)$/s.exec(line.trim()) ?? [];
  if (!isHttpToken(name) || /[\r\n]/.test(value))
    throw new UserError(`-H takes one header on one line, such as -H 'Content-Type: application/json'.`);
  if (sign === ':' && value === '') flags.removed.push(name.toLowerCase());
  else flags.headers.push([name, value.trim()]);
}

/** `-H @file` has a header on each line. */
function headerLines(value: string): string[] {
  if (!value.startsWith('@')) return [value];
  return decodeText(readFile(value.slice(1)))
    .split(/\r?\n/)
    .filter((line) => line.trim() !== '');
}

/** `content`, `name=content` or `name@file`. The name may be empty. */
function urlEncoded(value: string): string {
  const [, name = '', sign, rest = value] = /^([^=]*)(=)(.*)$/s.exec(value) ?? /^([^@]*)(@)(.*)$/s.exec(value) ?? [];
  const bytes = sign === '@' ? readFile(rest) : Buffer.from(rest);
  const escaped = (byte: string) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
  return (name && `${name}=`) + bytes.toString('latin1').replace(/[^\w.~-]/g, escaped);
}

/** Browsers on Windows also offer the command for cmd and for PowerShell, which quote in other ways. */
function checkWrittenForBash(words: readonly string[]): void {
  const start = words.slice(0, 2).join(' ');
  const isCmd = /^\s*(curl(\.exe)?\s+)?\^["h]/.test(start) || words.includes('^') || /^\s*curl.*\^\r?\n/.test(start);
  const isPowerShell = /^\s*(Invoke-(WebRequest|RestMethod)|(\$session )?= New-Object)/i.test(start);
  if (isCmd || isPowerShell)
    throw new UserError(
      `This command is written for ${isCmd ? 'cmd' : 'PowerShell'}. In the browser, choose "Copy as cURL (bash)" or "(POSIX)".`,
    );
}

/** The file that `curl -c` writes. */
function cookieFile(path: string): string {
  const lines = decodeText(readFile(path, 'the cookie file of -b')).split(/\r?\n/);
  const fields = lines.map((line) => line.split('\t')).filter(({ length }) => length === 7);
  return fields.map((cookie) => `${cookie[5]}=${cookie[6]}`).join('; ');
}

function readFile(path: string, name = path): Buffer {
  try {
    return readFileSync(path === '-' ? 0 : path);
  } catch (error) {
    throw new UserError(`Cannot read ${name}: ${fileErrorText(error)}.`);
  }
}
