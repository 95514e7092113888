import { type Engine, type Token, tokenize } from '../../../core/sql/tokens.js';
import type { Scrubber } from '../../../core/scrub/scrubber.js';

/** A statement with its markers, and the kind of marker for each parameter that goes to a sensitive column. */
export interface Scrubbed {
  readonly text: string;
  readonly parameters: ReadonlyMap<number | string, string>;
}

const OPENING = /^(?:\w*['"]|\$\w*\$)/;

/**
 * Scrubs SQL value by value, so that it still parses, and so that a value gets the same marker whether it is
 * written in the statement or bound to it. Nothing if the text is not SQL.
 */
export function scrubSql(sql: string, engine: Engine, scrubber: Scrubber): Scrubbed | undefined {
  const statements = tokenize(sql, engine);
  if (!statements) return undefined;
  const parameters = new Map<number | string, string>();
  let [text, copied] = ['', 0];
  for (const tokens of statements) {
    for (const [{ slot, from, to }, column] of valuesWithColumns(tokens)) {
      const kind = column === undefined ? undefined : scrubber.kindOfName(column);
      const bound = slot!.name ?? slot!.position;
      if (kind && bound !== undefined) parameters.set(bound, kind);

      const written = sql.slice(from, to);
      const [open = ''] = OPENING.exec(written) ?? [];
      const close = open.startsWith('$') ? open : open.slice(-1);
      const inner = written.slice(open.length, written.length - close.length);
      const hidden = kind && slot!.literal !== undefined ? scrubber.value(kind, slot!.literal, true) : undefined;
      const value = hidden !== undefined && hidden !== slot!.literal ? hidden : scrubber.text(inner, true);
      text += between(sql.slice(copied, from), scrubber) + open + value + close;
      copied = to!;
    }
  }
  return { text: text + between(sql.slice(copied), scrubber), parameters };
}

/** Between values there are only names and comments, and `password = lower(` assigns nothing to hide. */
function between(text: string, scrubber: Scrubber): string {
  return text.replace(/\/\*[^]*?(?:\*\/|$)|(?:--|#)[^\n]*|[^\s=(),]{6,}/g, (part) => scrubber.text(part, true));
}

const isName = (token: Token | undefined) => token?.kind === 'word' || token?.kind === 'name';

/** Each value with the column that it is compared with, assigned to or inserted into, where that is plain. */
function* valuesWithColumns(tokens: readonly Token[]): Generator<[Token, string | undefined]> {
  const listed: string[] = [];
  let phase = /^(insert|replace)$/.test(tokens[0]!.text) ? 'columns' : 'other';
  let place = 0;
  let compared: { column: string; depth: number } | undefined;
  for (const [index, token] of tokens.entries()) {
    const { kind, text, depth } = token;
    const before = tokens[index - 1];
    if (depth === 0 && kind === 'word' && (phase === 'rows' || /^(values?|select|set)$/.test(text))) {
      phase = phase === 'columns' && text.startsWith('value') ? 'rows' : 'other';
    } else if (phase === 'columns' && depth === 1 && isName(token)) listed.push(text);
    else if (phase === 'rows' && depth <= 1 && kind === 'sign') place = depth === 0 ? 0 : place + Number(text === ',');

    if (kind === 'value') yield [token, phase === 'rows' ? listed[place] : compared?.column];
    else if (kind !== 'name' && /^(=|<>|!=|i?like|in|password|identified|by)$/.test(text)) {
      // CREATE USER has `PASSWORD 'x'` and `IDENTIFIED BY 'x'`.
      const isPassword = text === 'password' || before?.text === 'identified';
      compared = isPassword || isName(before) ? { column: isPassword ? 'password' : before!.text, depth } : undefined;
      if (text === 'by' && !isPassword) compared = undefined;
    } else if (compared && depth <= compared.depth && !(text === '(' || tokens[index + 1]?.text === '('))
      compared = undefined;
    if (kind === 'word' && /^(and|or|where|select|from|values)$/.test(text)) compared = undefined;
  }
}

/** Hides the password of AUTH, and the values of a hash's sensitive fields. */
export function scrubRedis(commands: string, scrubber: Scrubber): string {
  const scrubLine = (line: string) => {
    const [hidden = ''] = / \[\d+ other arguments\]$/.exec(line.slice(-40)) ?? [];
    const words = line.slice(0, line.length - hidden.length).split(' ');
    const [isAuth, isHash] = [/^auth$/i.test(words[0]!), /^hm?set(nx)?$/i.test(words[0]!)];
    const scrubbed = words.map((word, at) => {
      const name = isAuth && at > 0 ? 'password' : isHash && at > 2 && at % 2 === 1 ? words[at - 1] : undefined;
      const kind = name && scrubber.kindOfName(name);
      return kind ? scrubber.value(kind, word, true) : word;
    });
    return scrubber.text(scrubbed.join(' '), true) + hidden;
  };
  return commands.split('\n').map(scrubLine).join('\n');
}
