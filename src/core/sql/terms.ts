// The rough structure of any statement, also of one that the parser does not know: brackets, and the terms in them.
import type { Token } from './tokens.js';

/** What stands in round or square brackets, or between CASE and END. */
export interface Group {
  readonly kind: 'group';
  readonly text: '(' | '[' | 'case';
  readonly terms: Term[];
}

export type Part = Token | Group;

/** What stands between two commas or keywords, such as `id = ?`. */
export interface Term {
  /** The last keyword before it in its group. */
  readonly keyword: string;
  readonly parts: Part[];
}

const KEYWORDS = new Set(
  `and apply by declare delete do else except exec execute fetch for from group having insert intersect into join lateral
   limit offset on or order returning select set then union update using values when where with`.split(/\s+/),
);
const SYNONYMS: Record<string, string> = { value: 'values' };
const CLOSERS = { '(': ')', '[': ']', case: 'end' };
/** Deeper groups are left empty, so that no reader of the terms runs out of stack. */
const MAX_DEPTH = 64;

export const isName = (part: Part | undefined): part is Token => part?.kind === 'word' || part?.kind === 'name';

/** The text of a sign or of an unquoted word. A quoted name is never syntax. */
export const syntaxOf = (part: Part | undefined): string =>
  part?.kind === 'word' || part?.kind === 'sign' ? part.text : '';

export const isQuery = (part: Part | undefined): boolean =>
  part?.kind === 'group' && part.terms.some(({ keyword }) => keyword === 'select');

export function termsOf(tokens: readonly Token[]): Term[] {
  const open: Group[] = [newGroup('(')];
  for (const [index, token] of tokens.entries()) {
    const group = open.at(-1)!;
    const term = group.terms.at(-1)!;
    const isQualified = token.kind === 'word' && syntaxOf(term.parts.at(-1)) === '.';
    const text = isQualified ? '' : syntaxOf(token);
    if (text === '(' || text === '[' || text === 'case') open.push(newGroup(text));
    else if (open.length > 1 && (text === ')' || text === CLOSERS[group.text])) close(open, text);
    else if (text === ',') group.terms.push({ keyword: term.keyword, parts: [] });
    else if (beginsTerm(text, term, tokens[index + 1]))
      group.terms.push({ keyword: SYNONYMS[text] ?? text, parts: [] });
    else term.parts.push(token);
  }
  while (open.length > 1) closeInnermost(open);
  return open[0]!.terms;
}

const newGroup = (text: Group['text']): Group => ({ kind: 'group', text, terms: [{ keyword: '', parts: [] }] });

function beginsTerm(word: string, { keyword, parts }: Term, next: Token | undefined): boolean {
  const last = parts.at(-1);
  if (word === 'value') return keyword === 'into' && last?.kind === 'group';
  if (!KEYWORDS.has(word)) return false;
  // Beside an operator it is a name, as in `offset = 1` and MySQL's `a = VALUES(a)`.
  if ((last?.kind === 'sign' && last.text !== '*') || /^[=,.)]$/.test(syntaxOf(next))) return false;
  // These three also stand within `BETWEEN 1 AND 2`, `IS DISTINCT FROM` and `timestamp WITH time zone`.
  if (word === 'and') return syntaxOf(parts.findLast((part) => /^(and|between)$/.test(syntaxOf(part)))) !== 'between';
  if (word === 'from') return syntaxOf(last) !== 'distinct';
  return word !== 'with' || !/^time(stamp)?$/.test(syntaxOf(last));
}

/** A round bracket also closes what was left open within it. */
function close(open: Group[], closer: string): void {
  while (open.length > 1 && CLOSERS[closeInnermost(open).text] !== closer);
}

function closeInnermost(open: Group[]): Group {
  const group = open.pop()!;
  const { parts } = open.at(-1)!.terms.at(-1)!;
  parts.push(open.length > MAX_DEPTH ? newGroup(group.text) : (bracketedName(group) ?? group));
  return group;
}

/** SQL Server writes a name in square brackets. */
function bracketedName({ text, terms }: Group): Token | undefined {
  if (text !== '[' || !terms.every(({ parts }) => parts.every(isName))) return undefined;
  const words = terms.flatMap(({ keyword, parts }) => [keyword, ...parts.map((part) => part.text)]);
  return { kind: 'name', text: words.join(' ').trim(), depth: 0 };
}
