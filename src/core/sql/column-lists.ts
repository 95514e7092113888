// ORMs name every column of a table, and the parser takes about a tenth of a millisecond for each token. So the plain
// columns at the start of a SELECT reach it packed into one name for each table.

const SEPARATOR = '\0';
const LIST = /(?<=\bselect (?:distinct )?)((?:(?:"\w+" \. )?"\w+"(?: as "\w+")? , ){2,})|"[^"]*"/g;
const COLUMN = /("\w+" \. )?"(\w+)"(?: as "\w+")? , /g;

/** Takes a statement in canonical form. */
export function packColumns(sql: string): string {
  return sql.replace(LIST, (whole, list: string | undefined) => {
    const runs: { table: string; columns: string[] }[] = [];
    for (const [, table = '', column] of list?.matchAll(COLUMN) ?? []) {
      if (runs.at(-1)?.table !== table) runs.push({ table, columns: [] });
      runs.at(-1)!.columns.push(column!);
    }
    return list ? runs.map(({ table, columns }) => `${table}"${columns.join(SEPARATOR)}" , `).join('') : whole;
  });
}

export const unpackColumns = (name: string): string[] => name.split(SEPARATOR);
