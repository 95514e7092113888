// Which column each value of a statement belongs to. A form that is not known here leaves its values without one.
import { type Group, isName, isQuery, type Part, syntaxOf, type Term, termsOf } from '../sql/terms.js';
import type { Slot, Token } from '../sql/tokens.js';

export interface Column {
  readonly name: string;
  readonly qualifier?: string | undefined;
}

/** The columns that a value is stored in or compared with. There are none for a value such as that of LIMIT. */
export type Columns = readonly Column[];

type IsSecret = (column: Column) => boolean;

const COMPARISON = /^(?:[<>!=]?=|<=?>|[<>~]|@>|<@|&&|i?like|rlike|regexp|glob|in|is|between)$/;
/** Words that stand where a column could, and are none. */
const NOT_A_COLUMN = /^(?:null|default|array|any|all|some|user|(?:current|session)_(?:user|role)|column_?\d+)$/;
const PREFIX = /^(?:not|binary|distinct)$/;

/** The values whose columns are known. */
export function columnsOfValues(tokens: readonly Token[], isSecret: IsSecret): Map<Slot, Columns> {
  const terms = termsOf(tokens);
  const reader = new ColumnReader(doubtfulAliases(terms, isSecret));
  reader.read(terms, undefined);
  return reader.known;
}

class ColumnReader {
  readonly known = new Map<Slot, Columns>();

  constructor(private readonly aliases: ReadonlySet<string>) {}

  /** `outer` has the columns of the expression that the terms are part of. */
  read(terms: readonly Term[], outer: Columns | undefined): void {
    const inserted = insertedTerms(terms);
    for (const term of terms) {
      const { keyword, parts } = term;
      const columns = inserted.get(term);
      if (columns && keyword === 'values') this.readRow(parts, columns, undefined);
      else if (columns) this.assign(parts, columns);
      // In SQL Server, `SELECT a = 1` gives the value a name.
      else if (keyword === 'select') this.assign(parts, undefined);
      else this.readComparison(parts, outer);
      this.assign(rowCountIn(term), []);
    }
  }

  private assign(parts: readonly Part[], columns: Columns | undefined): void {
    for (const part of parts) {
      if (part.kind === 'group') this.read(part.terms, isQuery(part) ? undefined : columns);
      else if (part.slot && columns) this.known.set(part.slot, columns);
    }
  }

  /** An assignment has the same form. */
  private readComparison(parts: readonly Part[], outer: Columns | undefined): void {
    const at = parts.findIndex((part) => COMPARISON.test(syntaxOf(part)));
    const isNamedArgument = syntaxOf(parts[at - 1]) === ':' || syntaxOf(parts[at + 1]) === '>';
    if (at < 0 || isNamedArgument) return this.assign(parts, outer);
    const left = parts.slice(0, at).filter((part) => syntaxOf(part) !== 'not');
    const right = parts.slice(at + 1);

    const tuple = rowIn(left);
    if (tuple && tuple.terms.length > 1) {
      const columns = namesIn(tuple);
      if (!columns || columns.some(({ name }) => this.aliases.has(name))) return this.assign(parts, outer);
      const list = syntaxOf(parts[at]) === 'in' ? rowIn(right) : undefined;
      if (!list || isQuery(list)) return this.readRow(right, columns, outer);
      for (const row of list.terms) this.readRow(row.parts, columns, outer);
      return;
    }

    const column = columnOf(left) ?? columnOf(right);
    const isKnown = column && !this.aliases.has(column.name);
    // In `ok = crypt(?, password)` the value meets both columns.
    this.assign(parts, isKnown ? namesWithin(parts) : outer);
  }

  private readRow(parts: readonly Part[], columns: Columns, outer: Columns | undefined): void {
    const row = rowIn(parts);
    if (!row || row.terms.length !== columns.length || row.terms.some(({ keyword }) => keyword !== ''))
      return this.assign(parts, outer);
    row.terms.forEach((term, index) => this.assign(term.parts, [columns[index]!]));
  }
}

/** The value that says how many rows to return or to skip. */
function rowCountIn({ keyword, parts }: Term): Part[] {
  const first = syntaxOf(parts[0]);
  if (keyword === 'limit' || keyword === 'offset') return parts[0]?.kind === 'value' ? parts.slice(0, 1) : [];
  const isSecond = keyword === 'fetch' ? /^(?:first|next)$/.test(first) : keyword === 'select' && first === 'top';
  return isSecond ? parts.slice(1, 2) : [];
}

/** The columns of each row after the VALUES of an INSERT, and the column of each term of its SELECT. */
function insertedTerms(terms: readonly Term[]): Map<Term, Columns> {
  const inserted = new Map<Term, Columns>();
  let columns: Columns | undefined;
  let previous = '';
  for (const clause of clausesOf(terms)) {
    const { keyword, parts } = clause[0]!;
    if (keyword === 'insert' || (keyword === 'into' && (previous === 'insert' || previous === '')))
      columns = columnListIn(parts);
    else if (columns && keyword === 'values') for (const row of clause) inserted.set(row, columns);
    else if (columns && keyword === 'select' && /^(?:insert|into|union|with)$/.test(previous)) {
      if (clause.length === columns.length) clause.forEach((term, index) => inserted.set(term, [columns![index]!]));
    }
    if (keyword === 'values') columns = undefined;
    previous = keyword;
  }
  return inserted;
}

/** Each run of terms under one keyword. */
function clausesOf(terms: readonly Term[]): Term[][] {
  const clauses: Term[][] = [];
  for (const term of terms) {
    if (clauses.at(-1)?.[0]!.keyword === term.keyword) clauses.at(-1)!.push(term);
    else clauses.push([term]);
  }
  return clauses;
}

function columnListIn(parts: readonly Part[]): Columns | undefined {
  const list = parts.find((part, at) => part.kind === 'group' && syntaxOf(parts[at - 1]) !== 'partition');
  return list?.kind === 'group' ? namesIn(list) : undefined;
}

/** The brackets of `(a, b)` or `ROW(a, b)`, if there is nothing else but a name for the row. */
function rowIn(parts: readonly Part[]): Group | undefined {
  const at = syntaxOf(parts[0]) === 'row' ? 1 : 0;
  const row = parts[at];
  const isAlone = parts.length === at + 1 || syntaxOf(parts[at + 1]) === 'as';
  return row?.kind === 'group' && row.text === '(' && isAlone ? row : undefined;
}

/** Nothing unless the group is a list of names. */
function namesIn({ terms }: Group): Columns | undefined {
  const isPlain = ({ parts }: Term) =>
    parts.length > 0 && parts.every((part, at) => (at % 2 === 0 ? isName(part) : syntaxOf(part) === '.'));
  return terms.every(isPlain) ? terms.map(({ parts }) => nameAt(parts, parts.length - 1)) : undefined;
}

function nameAt(parts: readonly Part[], at: number): Column {
  return { name: parts[at]!.text, qualifier: syntaxOf(parts[at - 1]) === '.' ? parts[at - 2]?.text : undefined };
}

/** Every name outside of subqueries, those of functions and types too. */
function namesWithin(parts: readonly Part[]): Columns {
  return parts.flatMap((part, at) => {
    if (part.kind === 'group') return isQuery(part) ? [] : part.terms.flatMap((term) => namesWithin(term.parts));
    return isName(part) && syntaxOf(parts[at + 1]) !== '.' ? nameAt(parts, at) : [];
  });
}

/** The column that an expression begins with, as in `t.a + 1` and `lower(a::text)`. */
function columnOf(parts: readonly Part[]): Column | undefined {
  let at = 0;
  while (PREFIX.test(syntaxOf(parts[at]))) at++;
  while (isName(parts[at]) && syntaxOf(parts[at + 1]) === '.') at += 2;
  const first = parts[at];
  const next = parts[at + 1];
  const inner = isName(first) && next?.kind === 'group' && next.text === '(' ? next : first;
  if (inner?.kind === 'group')
    return inner.text === '(' && !isQuery(inner) ? columnOf(inner.terms[0]!.parts) : undefined;
  // A name before a value is its type, as in `DATE '2026-01-01'`.
  return isName(first) && !NOT_A_COLUMN.test(syntaxOf(first)) && next?.kind !== 'value' ? nameAt(parts, at) : undefined;
}

/** The names that the statement itself defines, and that may stand for a secret column or for a value. */
function doubtfulAliases(terms: readonly Term[], isSecret: IsSecret): Set<string> {
  const doubtful = new Set<string>();
  const renamed: { alias: string; source: string }[] = [];
  for (const term of withNestedTerms(terms)) {
    for (const { name } of listedAliases(term)) doubtful.add(name);
    const alias = aliasOf(term);
    if (alias === undefined) continue;
    const expression = term.parts.slice(0, -1);
    const source = columnOf(expression)?.name;
    if (source === undefined || namesWithin(expression).some(isSecret)) doubtful.add(alias);
    else if (source !== alias) renamed.push({ alias, source });
  }
  const defined = new Set([...doubtful, ...renamed.map(({ alias }) => alias)]);
  for (const { alias, source } of renamed) if (defined.has(source)) doubtful.add(alias);
  return doubtful;
}

function withNestedTerms(terms: readonly Term[]): Term[] {
  const nested = (part: Part) => (part.kind === 'group' ? withNestedTerms(part.terms) : []);
  return terms.flatMap((term) => [term, ...term.parts.flatMap(nested)]);
}

/** The `b` of `a AS b`, and of `SELECT a b`. */
function aliasOf({ keyword, parts }: Term): string | undefined {
  const last = parts.at(-1);
  const before = parts.at(-2);
  if (!before || !isName(last)) return undefined;
  const isImplicit = keyword === 'select' && before.kind !== 'sign' && !PREFIX.test(syntaxOf(before));
  return syntaxOf(before) === 'as' || isImplicit ? last.text : undefined;
}

/** The `a` and `b` of `(...) AS v(a, b)` and of `WITH v(a, b) AS (...)`. */
function listedAliases({ keyword, parts }: Term): Columns {
  return parts.flatMap((part, at) => {
    if (part.kind !== 'group' || !isName(parts[at - 1])) return [];
    const isList = keyword === 'with' || syntaxOf(parts[at - 2]) === 'as' || parts[at - 2]?.kind === 'group';
    return (isList && namesIn(part)) || [];
  });
}
