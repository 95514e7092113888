import { GRAMMARS } from './tokens.js';

const KEPT_COLUMNS = 3;
const STARTS_LIST = /^(?:select|returning)$/i;
const ENDS_LIST = /^(?:from|into|where|union|intersect|except|order|limit|;|\))$/i;

/** A list of columns that is being read. */
interface ColumnList {
  readonly depth: number;
  readonly commas: number[];
}

/** Keeps the first columns after each SELECT and RETURNING. A comment counts the rest, so the result is still SQL. */
export function shortenColumnLists(sql: string): string {
  const pattern = GRAMMARS[/`|\\'/.test(sql) ? 'mysql' : 'postgresql'].token;
  let shortened = '';
  let copiedTo = 0;
  let depth = 0;
  let list: ColumnList | undefined;
  const endList = ({ commas }: ColumnList, at: number) => {
    list = undefined;
    if (commas.length <= KEPT_COLUMNS) return;
    shortened += `${sql.slice(copiedTo, commas[KEPT_COLUMNS - 1])} /* ${commas.length + 1 - KEPT_COLUMNS} more columns */`;
    copiedTo = sql[at - 1] === ' ' ? at - 1 : at;
  };
  for (pattern.lastIndex = 0; pattern.lastIndex < sql.length;) {
    const match = pattern.exec(sql);
    if (!match || match.groups!.unclosed) return shortened + sql.slice(copiedTo);
    const token = match[0];
    if (list?.depth === depth && token === ',') list.commas.push(match.index);
    else if (list?.depth === depth && ENDS_LIST.test(token)) endList(list, match.index);
    else if (!list && STARTS_LIST.test(token)) list = { depth, commas: [] };
    if (token === '(') depth++;
    if (token === ')') depth--;
  }
  if (list) endList(list, sql.length);
  return shortened + sql.slice(copiedTo);
}
