// A statement's text in two forms: without its values, to compare it, and without its column lists, to show it.
import { maskIds } from '../races/pattern.js';

const MAX_SHOWN = 1000;
/** A list of columns that is no longer than this is shown. */
const MAX_LIST = 40;

/** A quoted text may have lost its end, since instrumentations cut statements. */
const QUOTED = String.raw`(?:'[^']*(?:'|$))+`;
const QUOTED_WITH_ESCAPES = String.raw`(?:'[^'\\]*(?:\\[^][^'\\]*)*(?:'|\\?$))+`;
/** Optimizer hints are part of a statement. Other comments often hold the ids of a request. */
const COMMENT = String.raw`/\*(?![+!])[^]*?(?:\*/|$)|--\s[^\n]*`;
const MARKER = String.raw`\[REDACTED:[\w:-]+\]`;
const WORD_WITH_ID = String.raw`(?<![\w@.+%-])[a-z_.+%-]*[\d@][\w@.+%-]*`;
const NAME = String.raw`"[^"]*"|\x60[^\x60]*\x60`;
const LIST_SYNTAX = String.raw`[();]|\b(?:select(?:\s+distinct)?|returning|set|insert|into|from|where|for|union)\b`;

const patternsWith = (quoted: string) => ({
  values: new RegExp(`(${COMMENT})|(${quoted}|${MARKER})|${WORD_WITH_ID}`, 'gi'),
  lists: new RegExp(`${COMMENT}|${quoted}|(?:(?:${NAME})[., ]*)+|(${LIST_SYNTAX})`, 'gi'),
});
const STANDARD = patternsWith(QUOTED);
const WITH_ESCAPES = patternsWith(QUOTED_WITH_ESCAPES);

const VALUE = String.raw`(?:\$?\*(?:\.\*)?|\?|%s)`;
const VALUE_LIST = new RegExp(`${VALUE}(?:, ?${VALUE})*`, 'g');
const ROW_LIST = /\(\*\)(?:, ?\(\*\))+/g;
const SQL = /^[\s(]*(?:select|insert|update|delete|with|\/\*)/i;
const SQL_NUMBER = /\b\d\w*/g;
const SAVEPOINT = /^((?:release |rollback to )?savepoint) .*/i;

export interface StatementText {
  readonly text: string;
  /** A backslash escapes a quote, as in MySQL. */
  readonly hasEscapes: boolean;
}

const patternsOf = ({ hasEscapes }: StatementText) => (hasEscapes ? WITH_ESCAPES : STANDARD);

/** What repeats of one statement have in common, whatever their values and the lengths of their lists. Nothing is cut. */
export function withoutValues(statement: StatementText): string {
  const isSql = SQL.test(statement.text);
  const masked = (word: string, comment?: string, value?: string) => {
    if (comment) return ' ';
    if (value || /^\d+$/.test(word)) return '*';
    // A number in a key of Redis is an id. In SQL, address_1 and address_2 are two columns.
    return isSql ? word.replace(SQL_NUMBER, '*') : maskIds(word);
  };
  return statement.text
    .replace(patternsOf(statement).values, masked)
    .replace(/\s\s+|[^\S ]/g, ' ')
    .trim()
    .replace(VALUE_LIST, '*')
    .replace(ROW_LIST, '(*)')
    .replace(SAVEPOINT, '$1 *');
}

/** Where the columns of each SELECT, RETURNING, SET and INSERT are. Those of a subquery among them are not listed. */
function columnListsIn(statement: StatementText): [from: number, to: number][] {
  const lists: [number, number][] = [];
  let depth = 0;
  let open: { from: number; depth: number } | undefined;
  let isInsert = false;
  for (const { 1: syntax, index } of statement.text.matchAll(patternsOf(statement).lists)) {
    if (!syntax) continue;
    const word = syntax.toLowerCase();
    if (open?.depth === depth && word !== '(') {
      lists.push([open.from, index]);
      open = undefined;
    }
    depth += word === '(' ? 1 : word === ')' ? -1 : 0;
    const begins = /^(select|returning|set)/.test(word) || (word === '(' && isInsert);
    if (begins) open ??= { from: index + syntax.length, depth };
    isInsert = word === 'insert' || (isInsert && word === 'into');
  }
  return open ? [...lists, [open.from, statement.text.length]] : lists;
}

/** Long lists of columns become `…`. A text that is still very long loses its middle, and keeps its last clauses. */
export function shortened(statement: StatementText): string {
  const { text } = statement;
  if (text.length <= 2 * MAX_LIST) return text;
  let short = '';
  let copiedTo = 0;
  for (const [from, to] of columnListsIn(statement)) {
    const list = text.slice(from, to);
    if (list.length <= MAX_LIST || !list.includes(',')) continue;
    short += text.slice(copiedTo, from) + list.replace(/^(\s?).*?(\s?)$/s, '$1…$2');
    copiedTo = to;
  }
  short += text.slice(copiedTo);
  return short.length <= MAX_SHOWN ? short : `${short.slice(0, MAX_SHOWN / 2)} … ${short.slice(-MAX_SHOWN / 2)}`;
}
