import { outline, type Slot, type Token } from './tokens.js';

/** A list of more values than this names no particular rows. */
export const MAX_LIST = 16;

export interface RowLock {
  readonly shared: boolean;
  /** Without NOWAIT or SKIP LOCKED. */
  readonly waits: boolean;
  /** The tables after OF. None means all. */
  readonly of: readonly string[];
}

/** A statement of any of the engines in the plain PostgreSQL that the parser reads: tokens between spaces, every value as `$n`. */
export interface Canonical {
  readonly sql: string;
  readonly slots: readonly Slot[];
  readonly lock: RowLock | undefined;
  /** An INSERT that yields to an existing row, or replaces it. */
  readonly upsert: boolean;
  /** LIMIT and its like. */
  readonly limit: Slot | undefined;
  /** The first column of ORDER BY, if that is descending. */
  readonly descending: string | undefined;
}

/** Any other word is quoted, so that a column may be called `user` or `key`. */
const KEYWORDS = new Set(
  `all and any array as asc between by case cast cross current_date current_time current_timestamp default delete desc
   distinct else end exists false filter from full group having in inner insert into is join lateral left like
   localtimestamp not null on or order outer over partition returning right select set then true union update using
   values when where with`.split(/\s+/),
);

const VALUE = String.raw`\?`;
const GROUP = String.raw`\([^()]*\)`;

/** What says nothing about which rows are touched, as a pattern over a few tokens and what stands in for it. */
const REWRITES: [first: RegExp, pattern: RegExp, replacement: string][] = [
  [
    /^::$/,
    RegExp(String.raw`^:: \S+( \. \S+)?( varying| precision)?( ${GROUP})?( with(out)? time zone)?( \[ \])*`),
    '',
  ],
  [/^collate$/, /^collate \S+/, ''],
  [/^escape$/, /^escape \?/, ''],
  [/^nulls$/, /^nulls (first|last)/, ''],
  [/^(use|force|ignore)$/, RegExp(`^\\w+ (index|key) ${GROUP}`), ''],
  [
    /^(sql_\w+|low_priority|high_priority|only|binary)$/,
    /^(sql_(no_cache|cache|calc_found_rows)|\w+_priority|only|binary)(?= [\w"?*])(?! from)/,
    '',
  ],
  [/^(interval|timestamp|date|time)$/, RegExp(String.raw`^\w+(?= ${VALUE})`), ''],
  [/^at$/, /^at time zone/, '||'],
  [/^is$/, /^is not distinct from/, '='],
  [/^is$/, /^is distinct from/, '<>'],
  [/^(<=>|==)$/, /^\S+/, '='],
  [/^(->>?|#>>?|@>|<@|&&|%%|[&|^~])$/, /^\S+/, '||'],
  [/^(ilike|regexp|rlike|glob)$/, /^\w+(?= \?)/, 'like'],
  [/^straight_join$/, /^\w+/, 'join'],
];

const UNIT = /^(microsecond|second|minute|hour|day|week|month|year)$/;
const LOCK = /^(for (no key update|update|key share|share)|lock in share mode)/;
const TAIL = /^(order by|limit |offset \?|fetch (first|next))/;
const UPSERT_CLAUSE = /^on (conflict|duplicate key)/;
const INSERT_HEAD = /^(replace( into)?|insert( or \w+| ignore)?( into)?)/;

export function canonicalise(original: readonly Token[]): Canonical {
  const tokens = insertInPlainForm(original);
  const [parts, slots]: [string[], Slot[]] = [[], []];
  const ahead = (at: number, count = 14) => outline(tokens.slice(at, at + count));
  /** The first position from `at` on that closes the current bracket, or that `stops` at the current depth. */
  const endOf = (at: number, stops?: RegExp) => {
    const { depth } = tokens[at]!;
    const isEnd = (token: Token, index: number) =>
      token.depth < depth || (token.depth === depth && token.kind === 'word' && stops?.test(ahead(index, 4)));
    let end = at + 1;
    while (end < tokens.length && !isEnd(tokens[end]!, end)) end++;
    return end;
  };
  let [lock, limit, descending]: [RowLock?, Slot?, string?] = [];
  let upsert = /^(replace|insert (ignore|or (ignore|replace)))/.test(outline(original.slice(0, 3)));

  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at]!;
    const previous = tokens[at - 1];
    const isWord = token.kind === 'word' && previous?.text !== '.' && tokens[at + 1]?.text !== '.';
    const skipTo = (end: number) => (at = end - 1);
    const rewrite =
      (isWord || token.kind === 'sign') &&
      REWRITES.find(([first, rest]) => first.test(token.text) && rest.test(ahead(at)));

    // Java's agent hides `n-1` as `n?`, with the sign. Multiplication stands for a change in an unknown direction.
    if (token.slot && /[")]$/.test(parts.at(-1) ?? '') && previous?.text !== 'interval') parts.push('*');
    if (token.slot) parts.push(`$${slots.push(token.slot)}`);
    else if (tokens[at - 2]?.text === 'interval' && previous?.slot && UNIT.test(token.text)) continue;
    else if (qualifiesAssignment(tokens, at)) skipTo(at + 2);
    else if (rewrite) {
      parts.push(rewrite[2]);
      skipTo(at + rewrite[1].exec(ahead(at))![0].split(' ').length);
    } else if (isWord && /^(for|lock)$/.test(token.text) && LOCK.test(ahead(at))) {
      const end = endOf(at, TAIL);
      lock = rowLock(tokens.slice(at, end));
      skipTo(end);
    } else if (isWord && /^(order|limit|offset|fetch)$/.test(token.text) && TAIL.test(ahead(at))) {
      const end = endOf(at, /^(for |lock in|limit |fetch |returning|union)/);
      if (/limit|fetch/.test(token.text)) limit = tokens.slice(at, end).find(({ slot }) => slot)?.slot;
      if (token.text === 'order') descending = /^order by (?:\S+ \. )?"?(\w+)"? desc/.exec(ahead(at))?.[1];
      skipTo(end);
    } else if (isWord && token.text === 'on' && UPSERT_CLAUSE.test(ahead(at))) {
      upsert = true;
      skipTo(tokens.length);
    } else if (token.text === '(' && previous?.text === 'in' && isLongList(tokens, at, endOf(at + 1))) {
      parts.push('( null , null )');
      skipTo(endOf(at + 1) + 1);
    } else if (token.text === '(' && previous?.text === 'join' && !/^(select|\()$/.test(tokens[at + 1]?.text ?? '')) {
      // The parser knows no join in brackets, and its first table is the one that the ON after it is about.
      const table = tokens.slice(at + 1, endOf(at + 1, /^(inner|left|right|cross|join)/));
      parts.push(...table.map(spell));
      skipTo(endOf(at + 1) + 1);
    } else parts.push(isWord || token.kind !== 'word' ? spell(token) : `"${token.text}"`);
  }
  return { sql: parts.join(' '), slots, lock, upsert, limit, descending };
}

function spell({ kind, text }: Token): string {
  return kind === 'name' || (kind === 'word' && !KEYWORDS.has(text)) ? `"${text}"` : text;
}

/** MySQL allows `SET stock.qty = 1`. */
function qualifiesAssignment(tokens: readonly Token[], at: number): boolean {
  const startsOne =
    tokens[0]!.text === 'update' && tokens[at]!.depth === 0 && /^(set|,)$/.test(tokens[at - 1]?.text ?? '');
  return startsOne && tokens[at + 1]?.text === '.' && tokens[at + 3]?.text === '=';
}

function isLongList(tokens: readonly Token[], open: number, close: number): boolean {
  return (
    close - open > 2 * MAX_LIST &&
    tokens[open + 1]!.text !== 'select' &&
    tokens.slice(open, close).filter(({ slot }) => slot).length > MAX_LIST
  );
}

function rowLock(clause: readonly Token[]): RowLock {
  const words = outline(clause);
  const of = clause.findIndex(({ text }) => text === 'of');
  const names =
    of < 0
      ? []
      : clause.slice(of + 1).filter(({ kind, text }) => kind !== 'sign' && !/^(nowait|skip|locked)$/.test(text));
  return {
    shared: /^(for (key )?share|lock)/.test(words),
    waits: !/ (nowait|skip locked)/.test(words),
    of: names.map(({ text }) => text),
  };
}

/** Gives every spelling of INSERT the head `insert into`, a list of columns and at most `MAX_LIST` rows. */
function insertInPlainForm(tokens: readonly Token[]): readonly Token[] {
  const head = INSERT_HEAD.exec(outline(tokens.slice(0, 4)))?.[0];
  if (!head) return tokens;
  const word = (text: string, kind: Token['kind'] = 'word'): Token => ({ kind, text, depth: 0 });
  const rest = tokens.slice(head.split(' ').length);
  const top = (pattern: RegExp, from = 0) => {
    const at = rest.findIndex(
      ({ kind, text, depth }, index) => index >= from && depth === 0 && kind !== 'name' && pattern.test(text),
    );
    return at < 0 ? rest.length : at;
  };
  const body = top(/^(set|values?|select)$/, 1);
  const tail = top(/^(on|returning|as)$/, body);
  const items: Token[][] = [[]];
  for (const token of rest.slice(body + 1, tail)) {
    if (token.depth === 0 && token.text === ',' && token.kind === 'sign') items.push([]);
    else items.at(-1)!.push(token);
  }
  const list = (members: Token[][]) =>
    members.flatMap((member, index) => (index > 0 ? [word(',', 'sign'), ...member] : member));
  const bracketed = (members: Token[][]) => [word('(', 'sign'), ...list(members), word(')', 'sign')];
  const start = [word('insert'), word('into'), ...rest.slice(0, body)];
  const end = rest.slice(top(/^(on|returning)$/, tail));
  if (rest[body]?.text === 'set') {
    const columns = bracketed(items.map((item) => item.slice(0, 1)));
    return [...start, ...columns, word('values'), ...bracketed(items.map((item) => item.slice(2))), ...end];
  }
  if (!rest[body]?.text.startsWith('value')) return [...start, ...rest.slice(body)];
  return [...start, word('values'), ...list(items.slice(0, MAX_LIST)), ...end];
}
