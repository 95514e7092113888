// What a written value is for. Names count only by conventions that most schemas share.
import { hash } from 'node:crypto';
import { memoized } from '../../memo.js';
import { shortened } from '../../detach.js';
import { NULL } from '../../sql/condition.js';
import type { Cell, ValueKind } from './change.js';

const MAX_VALUE = 256;
const MAX_DOCUMENT = 65_536;
const MAX_MEMBERS = 64;
const YEAR_MS = 365 * 86_400_000;

/** `lastLoginAt` and `LAST_LOGIN_AT` are both `last_login_at`. */
export const snakeCase = (name: string): string => name.replace(/(?<=[a-z\d])(?=[A-Z])/g, '_').toLowerCase();

const STAMP = /(^|_)(updated?|modified|created)(_?(at|on|time|date))?$|^timestamp$/;
const TIME = /_(at|on|time|date|ts)$|^(date|time)_|^last_?(seen|login|access|activ)|^expir/;
const TIME_VALUE = /^"?(\d{4}-\d\d-\d\d[ T]\d\d:|datetime\.|\w{3} \w{3} \d\d \d{4} \d\d:)/;
const STATE = /(^|_)(status|state|phase|stage)(_id|_code)?$/;
const ID = /(^|_)(uu)?id$/;
const FLAG = /^(is|has|can)_|(^|_)(enabled|disabled|active|verified|confirmed|deleted|archived|published|visible)$/;
const TEXT =
  /(name|title|label|description|summary|body|text|comment|note|message|bio|e?mail|phone|url|slug|avatar|address|city|country|locale|language|theme|password|hash|token|agent|(^|_)ip)$/;
const VERSION =
  /^(xmin|etag|rev|revision|(lock|row|record|entity|opt_?lock)?_?version(_id)?|opt_?lock|concurrency_?\w+)$/;

const traitsOf = memoized((column) => {
  const name = snakeCase(column);
  return {
    isId: ID.test(name),
    isState: STATE.test(name),
    isStamp: STAMP.test(name),
    isVersion: VERSION.test(name),
    isText: TEXT.test(name),
    kind: kindByName(name),
  };
}, 2 ** 20);

export const isId = (column: string): boolean => traitsOf(column).isId;
export const isState = (column: string): boolean => traitsOf(column).isState;
export const isStamp = (column: string): boolean => traitsOf(column).isStamp;
export const isVersion = (column: string): boolean => traitsOf(column).isVersion;
export const isNumber = (value: string | undefined): boolean => /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(value ?? '');

function kindByName(name: string): ValueKind | undefined {
  if (STAMP.test(name)) return 'stamp';
  if (TIME.test(name)) return 'time';
  return STATE.test(name) ? 'state' : ID.test(name) ? 'id' : FLAG.test(name) ? 'flag' : undefined;
}

/** Seconds or milliseconds since 1970, within a year of the write. */
const isNear = (number: number, now: number) => [1, 1000].some((unit) => Math.abs(number * unit - now) < YEAR_MS);

function kindOf(column: string, value: string | undefined, now: number): ValueKind {
  const { kind, isText } = traitsOf(column);
  if (kind) return kind;
  const isHidden = value === undefined || value === NULL || value.startsWith('[REDACTED:');
  if (isHidden) return isText ? 'text' : 'unknown';
  if (TIME_VALUE.test(value)) return 'time';
  if (isNumber(value)) return isNear(Number(value), now) ? 'time' : isText ? 'text' : 'number';
  return /^(true|false)$/i.test(value) ? 'flag' : 'text';
}

/** The members of a JSON object or list. Those of a list are named by their content, since a merge may move them. */
function membersOf(text: string | undefined, now: number): Record<string, string> | undefined {
  if (!text || text.length > MAX_DOCUMENT || !/^[[{]/.test(text)) return undefined;
  const members = new Map<string, string>();
  const digest = (value: unknown) => hash('md5', JSON.stringify(value), 'base64url').slice(0, 8);
  const add = (value: unknown, path: string, name: string): void => {
    if (members.size >= MAX_MEMBERS) return;
    if (Array.isArray(value))
      for (const item of value.slice(-MAX_MEMBERS / 2)) members.set(`${path}/${digest(item)}`, '');
    else if (typeof value === 'object' && value !== null)
      for (const [key, inner] of Object.entries(value)) add(inner, `${path}/${digest(key)}`, key);
    else if (!/^(time|stamp)$/.test(kindOf(name, String(value), now))) members.set(path, digest(value));
  };
  try {
    add(JSON.parse(text), '', '');
    return Object.fromEntries(members);
  } catch {
    return undefined;
  }
}

export function cellOf(draft: Omit<Cell, 'kind' | 'members'>, now: number): Cell {
  const { column, source, value, step, isStepOfOne, wasRead } = draft;
  const members = membersOf(value, now);
  const kind = members ? 'document' : kindOf(column, value, now);
  return { column, source, kind, value: value && shortened(value, MAX_VALUE), members, step, isStepOfOne, wasRead };
}

/** Which way `old op amount` goes. */
export function stepOf(op: string, amount: string | undefined): Cell['step'] {
  if (op !== '+' && op !== '-') return 'either';
  return (op === '-') === (amount?.startsWith('-') ?? false) ? 'up' : 'down';
}
