import { LRUCache } from 'lru-cache';
import { type Canonical, canonicalise } from './canonical.js';
import { type Plan, planOf } from './plan.js';
import { type Engine, outline, type Token, tokenize } from './tokens.js';

export const MAX_STATEMENT_LENGTH = 65_536;
/** The parser takes about a tenth of a millisecond for each token, once for each shape. */
const MAX_CANONICAL_LENGTH = 32_768;

export type Isolation = 'read committed' | 'repeatable read' | 'serializable';

export type Control =
  | { readonly kind: 'begin'; readonly isolation: Isolation | undefined }
  | { readonly kind: 'isolation'; readonly isolation: Isolation; readonly forSession: boolean }
  | { readonly kind: 'commit' | 'rollback' | 'other' }
  | { readonly kind: 'savepoint' | 'rollback to'; readonly name: string }
  | { readonly kind: 'lock table'; readonly name: string; readonly shared: boolean };

export type Statement = Control | (Canonical & { readonly kind: 'rows'; readonly plan: Plan });

export interface Parsed {
  readonly statements: readonly Statement[];
  /** How many values it takes in turn. If another number was recorded, some of its `?` are masks. */
  readonly turns: number;
  /** The text without its values, which stands for the place in the code. */
  readonly shape: string;
}

const cacheOf = <Entry extends object>() =>
  new LRUCache<string, Entry>({ maxSize: 2 ** 22, sizeCalculation: (_, key) => 512 + 4 * key.length });

/** Statements with bound values repeat to the letter, and skip even the tokenizer. */
const byText = cacheOf<{ parsed: Parsed | undefined }>();
const byShape = cacheOf<{ plan: Plan | undefined }>();

/** Nothing for a text that is too long, or that is not understood in every part. */
export function parseSql(text: string, engine: Engine): Parsed | undefined {
  if (text.length > MAX_STATEMENT_LENGTH) return undefined;
  const key = engine + text;
  let entry = byText.get(key);
  if (!entry) byText.set(key, (entry = { parsed: parse(text, engine) }));
  return entry.parsed;
}

function parse(text: string, engine: Engine): Parsed | undefined {
  const all = tokenize(text, engine);
  const statements = all?.map((tokens) => controlOf(tokens) ?? rowsOf(tokens));
  if (!all || !statements?.every((statement) => statement !== undefined)) return undefined;
  const shape = all
    .map(outline)
    .join('; ')
    .replace(/\?( , \?)+/g, '?');
  return { statements, turns: all.flat().filter(({ slot }) => slot?.inTurn).length, shape };
}

function rowsOf(tokens: readonly Token[]): Statement | undefined {
  if (!/^(select|insert|replace|update|delete|\()$/.test(tokens[0]!.text)) return undefined;
  const canonical = canonicalise(tokens);
  if (canonical.sql.length > MAX_CANONICAL_LENGTH) return undefined;
  let entry = byShape.get(canonical.sql);
  if (!entry) byShape.set(canonical.sql, (entry = { plan: planOf(canonical.sql) }));
  return entry.plan && { kind: 'rows', ...canonical, plan: entry.plan };
}

const HARMLESS =
  /^(set|show|pragma|release|create|alter|drop|truncate|explain|analyze|vacuum|discard|deallocate|reset|use|listen|unlisten|notify|comment|grant|unlock|describe|select @@\w+)\b/;

function controlOf(tokens: readonly Token[]): Control | undefined {
  const words = outline(tokens.slice(0, 16));
  const level = /isolation level (read \w+|repeatable read|serializable)/.exec(words)?.[1];
  const isolation = level?.startsWith('read') ? 'read committed' : (level as Isolation | undefined);
  const name = tokens.at(-1)!.text;
  if (/^(begin|start transaction)\b/.test(words)) return { kind: 'begin', isolation };
  if (isolation && words.startsWith('set'))
    return { kind: 'isolation', isolation, forSession: words.startsWith('set session') };
  if (/^rollback( \w+)? to /.test(words)) return { kind: 'rollback to', name };
  if (/^(rollback|abort)\b/.test(words)) return { kind: 'rollback' };
  if (/^(commit|end)\b/.test(words)) return { kind: 'commit' };
  if (words.startsWith('savepoint')) return { kind: 'savepoint', name };
  const table = /^lock (?:tables? )?(?:only )?(?:\S+ \. )?"?(\w+)/.exec(words)?.[1];
  if (table)
    return { kind: 'lock table', name: table, shared: / (read|in (access share|row \w+|share) mode)/.test(words) };
  return HARMLESS.test(words) ? { kind: 'other' } : undefined;
}
