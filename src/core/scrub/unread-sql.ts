import { MAX_STATEMENT_LENGTH } from '../sql/statements.js';
import type { Engine } from '../sql/tokens.js';
import type { Scrubber } from './scrubber.js';

/** Further values become `?`, so that a bulk insert does not grow to many times its size. */
const MAX_MARKERS = 100;
/** Left open on purpose: detection skips the statement as it came, and must skip the shorter one too. */
const TOO_LONG = ' /* too long to read, so every value is hidden';

const PIECE = /\[REDACTED:[\w:-]{1,96}\]|\/\*|--|\$[a-z_]{0,63}\$|['"`]|[$:?@]?[\w$\u0080-\uffff]+/gi;

/**
 * Scrubs SQL that is cut short or too long to read. Which value goes to which column is not known, so if it names
 * anything sensitive, every value is hidden, apart from single digits.
 */
export function scrubUnreadSql(sql: string, engine: Engine, scrubber: Scrubber): string {
  const fallback = scrubber.kindInDoubt;
  if (!fallback || !namesSecret(sql, scrubber)) return scrubber.text(sql, true);
  const parts: string[] = [];
  let [copied, markers, name] = [0, 0, ''];
  const hide = (from: number, to: number) => {
    const [value, named] = [sql.slice(from, to), markers < MAX_MARKERS ? scrubber.kindOfName(name) : undefined];
    const kind = named && scrubber.markerKind(named, value) ? named : fallback;
    parts.push(sql.slice(copied, from), markers++ < MAX_MARKERS ? scrubber.value(kind, value, true) : '?');
    copied = to;
  };
  const pieces = new RegExp(PIECE);
  for (let match; (match = pieces.exec(sql));) {
    const [piece, from] = [match[0], pieces.lastIndex];
    if (/^\d./.test(piece)) hide(match.index, from);
    else if (piece === '/*' || piece === '--') pieces.lastIndex = endOf(sql, piece === '--' ? '\n' : '*/', from, false);
    else if (/^(['"`]|\$\w*\$)$/.test(piece)) {
      const escapes = engine === 'mysql' || /^e$/i.test(sql[match.index - 1] ?? '');
      const to = endOf(sql, piece, from, escapes);
      const isName = piece === '`' || (piece === '"' && engine !== 'mysql');
      if (isName) name = sql.slice(from, to);
      else hide(from, to);
      pieces.lastIndex = to + piece.length;
    } else name = piece;
  }
  const text = scrubber.text(parts.join('') + sql.slice(copied), true);
  return sql.length > MAX_STATEMENT_LENGTH && text.length <= MAX_STATEMENT_LENGTH ? text + TOO_LONG : text;
}

export function namesSecret(sql: string, scrubber: Scrubber): boolean {
  for (const [word] of sql.matchAll(/[a-z_]\w*/gi)) {
    if (/^identified$|session/i.test(word) || scrubber.kindOfName(word)) return true;
  }
  return false;
}

/** Where `close` ends what began before `from`, or the end of the text. */
function endOf(sql: string, close: string, from: number, escapes: boolean): number {
  const isQuote = /^['"`]$/.test(close);
  for (let at = from; at < sql.length; at++) {
    if (isQuote && ((escapes && sql[at] === '\\') || (sql[at] === close && sql[at + 1] === close))) at++;
    else if (sql.startsWith(close, at)) return at;
  }
  return sql.length;
}
