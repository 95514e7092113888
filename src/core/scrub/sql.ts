import { Templates } from '../sql/templates.js';
import type { Engine, Slot, Token } from '../sql/tokens.js';
import type { Scrubber } from './scrubber.js';

/** A statement with its markers, and the kind of marker for each parameter that goes to a sensitive column. */
export interface Scrubbed {
  readonly text: string;
  readonly parameters: ReadonlyMap<number | string, string>;
  /** How many bound values the text accounts for. Any further ones belong to a part that was cut off. */
  readonly placeholders?: number | undefined;
}

/** How a statement is scrubbed, whatever its values. */
interface Plan extends Omit<Scrubbed, 'text'> {
  /** The kind of marker for each written value that goes to a sensitive column. */
  readonly kinds: ReadonlyMap<Slot, string>;
  /** The text between its values has been seen to hold no secret. */
  isClean: boolean;
}

const TEMPLATES = new WeakMap<Scrubber, Templates<Plan>>();

const OPENING = /^(?:\w*['"]|\$\w*\$)/;

/**
 * Scrubs SQL value by value, so that it still parses, and so that a value gets the same marker whether it is
 * written in the statement or bound to it. Nothing if the text is not SQL.
 */
export function scrubSql(sql: string, engine: Engine, scrubber: Scrubber): Scrubbed | undefined {
  let templates = TEMPLATES.get(scrubber);
  if (!templates) TEMPLATES.set(scrubber, (templates = new Templates(2 ** 20, (tokens) => planOf(tokens, scrubber))));
  const instance = templates.read(sql, engine);
  if (!instance) return undefined;
  const { plan, pieces } = instance;
  let text = '';
  let copied = 0;
  let isClean = true;
  const addUpTo = (end: number) => {
    const fixed = sql.slice(copied, end);
    const scrubbed = plan.isClean ? fixed : between(fixed, scrubber);
    isClean &&= scrubbed === fixed;
    text += scrubbed;
  };
  pieces.forEach(({ from, to, kind }, index) => {
    addUpTo(from);
    const written = sql.slice(from, to);
    const slot = instance.plannedSlot(index);
    if (kind === 'placeholder') text += written;
    else
      text += slot
        ? scrubValue(written, instance.fill(slot), plan.kinds.get(slot), scrubber)
        : between(written, scrubber);
    copied = to;
  });
  addUpTo(sql.length);
  plan.isClean = isClean;
  return { text, parameters: plan.parameters, placeholders: plan.placeholders };
}

function planOf(statements: readonly Token[][], scrubber: Scrubber): Plan {
  const kinds = new Map<Slot, string>();
  const parameters = new Map<number | string, string>();
  let placeholders = 0;
  for (const tokens of statements) {
    const tableOf = tablesIn(tokens);
    for (const [{ slot }, column] of valuesWithColumns(tokens)) {
      const kind = column && kindOfColumn(column.name, tableOf(column.qualifier), scrubber);
      placeholders = Math.max(placeholders, (slot!.position ?? -1) + 1);
      const bound = slot!.name ?? slot!.position;
      if (kind && bound !== undefined) parameters.set(bound, kind);
      else if (kind) kinds.set(slot!, kind);
    }
  }
  return { kinds, parameters, placeholders: placeholders || undefined, isClean: false };
}

function scrubValue(written: string, { literal = '' }: Slot, kind: string | undefined, scrubber: Scrubber): string {
  const open = OPENING.exec(written)?.[0] ?? '';
  const close = open.startsWith('$') ? open : open.slice(-1);
  const inner = written.slice(open.length, written.length - close.length);
  const isHidden = kind && scrubber.markerKind(kind, literal);
  return open + (isHidden ? scrubber.value(kind, literal, true) : scrubber.text(inner, true)) + close;
}

/** As `kindOfName`, and it knows that the key of a row of sessions is what signs a user in. */
export function kindOfColumn(column: string, table: string | undefined, scrubber: Scrubber): string | undefined {
  const isSessionKey =
    /session_?id$/i.test(column) || (/^(s?id|key)$/i.test(column) && /sessions?$/i.test(table ?? ''));
  return scrubber.kindOfName(isSessionKey ? 'session_key' : column);
}

/** Returns a function that gives the table behind a column's qualifier, or the first table for a column without one. */
function tablesIn(tokens: readonly Token[]): (qualifier: string | undefined) => string | undefined {
  const tables = new Map<string | undefined, string>();
  for (const [index, { kind, text }] of tokens.entries()) {
    if (kind !== 'word' || !/^(from|join|update|into)$/.test(text)) continue;
    const at = index + (tokens[index + 2]?.text === '.' ? 3 : 1);
    const [table, alias] = [tokens[at], tokens[at + (tokens[at + 1]?.text === 'as' ? 2 : 1)]];
    if (!isName(table)) continue;
    if (!tables.has(undefined)) tables.set(undefined, table!.text);
    if (isName(alias)) tables.set(alias!.text, table!.text);
  }
  return (qualifier) => tables.get(qualifier) ?? qualifier;
}

/** Between values there are only names and comments, and `password = lower(` assigns nothing to hide. */
function between(text: string, scrubber: Scrubber): string {
  return text.replace(/\/\*[^]*?(?:\*\/|$)|(?:--|#)[^\n]*|[^\s=(),]{6,}/g, (part) => scrubber.text(part, true));
}

const isName = (token: Token | undefined) => token?.kind === 'word' || token?.kind === 'name';

interface Column {
  readonly name: string;
  readonly qualifier?: string | undefined;
}

/** Each value with the column that it is compared with, assigned to or inserted into, where that is plain. */
function* valuesWithColumns(tokens: readonly Token[]): Generator<[Token, Column | undefined]> {
  const listed: Column[] = [];
  let phase = /^(insert|replace)$/.test(tokens[0]!.text) ? 'columns' : 'other';
  let place = 0;
  let compared: { column: Column; depth: number } | undefined;
  for (const [index, token] of tokens.entries()) {
    const { kind, text, depth } = token;
    // SQL Server writes a name in square brackets.
    const nameAt = index - (tokens[index - 1]?.text === ']' ? 2 : 1);
    const before = tokens[nameAt];
    if (depth === 0 && kind === 'word' && (phase === 'rows' || /^(values?|select|set)$/.test(text))) {
      phase = phase === 'columns' && text.startsWith('value') ? 'rows' : 'other';
    } else if (phase === 'columns' && depth === 1 && isName(token)) listed.push({ name: text });
    else if (phase === 'rows' && depth <= 1 && kind === 'sign') place = depth === 0 ? 0 : place + Number(text === ',');

    if (kind === 'value') yield [token, phase === 'rows' ? listed[place] : compared?.column];
    else if (kind !== 'name' && /^(=|<>|!=|i?like|in|password|identified|by)$/.test(text)) {
      // CREATE USER has `PASSWORD 'x'` and `IDENTIFIED BY 'x'`.
      const isPassword = text === 'password' || before?.text === 'identified';
      const qualifier = tokens[nameAt - 1]?.text === '.' ? tokens[nameAt - 2]?.text : undefined;
      const name = isPassword ? 'password' : isName(before) ? before!.text : undefined;
      compared = name === undefined ? undefined : { column: { name, qualifier }, depth };
      if (text === 'by' && !isPassword) compared = undefined;
    } else if (compared && depth <= compared.depth && !(text === '(' || tokens[index + 1]?.text === '('))
      compared = undefined;
    if (kind === 'word' && /^(and|or|where|select|from|values)$/.test(text)) compared = undefined;
  }
}
