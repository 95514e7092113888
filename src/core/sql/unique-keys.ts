import type { Token } from './tokens.js';

export interface UniqueKey {
  /** Without its schema. */
  readonly table: string;
  readonly columns: readonly string[];
}

const isWord = (token: Token | undefined, word: string) => token?.kind === 'word' && token.text === word;

/** The primary keys, unique constraints and unique indexes that a CREATE or an ALTER statement makes. */
export function uniqueKeysIn(tokens: readonly Token[]): UniqueKey[] {
  const isIndex = isWord(tokens[1], 'unique');
  const before = tokens.slice(0, 12).findIndex((token) => isWord(token, isIndex ? 'on' : 'table'));
  if (before < 0 || !/^(create|alter)$/.test(tokens[0]!.text)) return [];
  let at = before + 1;
  while (['if', 'not', 'exists', 'only'].some((word) => isWord(tokens[at], word))) at++;
  while (tokens[at + 1]?.text === '.') at += 2;
  const table = tokens[at]?.text ?? '';
  if (isIndex) return [{ table, columns: listAfter(tokens, at) }];
  return partsOf(tokens.slice(at + 1), tokens[0]!.text === 'create' ? 1 : 0).flatMap((part) => {
    const columns = keyIn(part);
    return columns.length > 0 ? { table, columns } : [];
  });
}

/** What the commas at one depth separate. */
function partsOf(tokens: readonly Token[], depth: number): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (token.depth === depth && token.kind === 'sign' && token.text === ',') parts.push([]);
    else if (token.depth >= depth) parts.at(-1)!.push(token);
  }
  return parts;
}

/** Of `email text UNIQUE`, or of `CONSTRAINT name UNIQUE (a, b)`. */
function keyIn(whole: readonly Token[]): string[] {
  const part = whole.filter((token, at) => at > 1 || !(isWord(token, 'add') || isWord(token, 'column')));
  const at = part.findIndex((token) => isWord(token, 'unique') || isWord(token, 'primary'));
  if (at < 0 || isWord(part[0], 'drop')) return [];
  return at === 0 || isWord(part[0], 'constraint') ? listAfter(part, at) : [part[0]!.text];
}

/** The columns in the next brackets. `lower(email)` counts as its column. */
function listAfter(tokens: readonly Token[], from: number): string[] {
  const open = tokens.findIndex(({ kind, text }, at) => at > from && kind === 'sign' && text === '(');
  if (open < 0) return [];
  const depth = tokens[open]!.depth;
  const close = tokens.findIndex((token, at) => at > open && token.depth === depth);
  return partsOf(tokens.slice(open + 1, close), depth + 1).flatMap(
    (member) => (/^(lower|upper)$/.test(member[0]?.text ?? '') ? member[2] : member[0])?.text ?? [],
  );
}
