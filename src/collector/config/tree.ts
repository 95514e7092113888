// YAML as a tree in which every value knows where it was written, so that errors name that place after a merge too.
import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseAllDocuments, type Scalar } from 'yaml';
import { ConfigError, type Path, type Place } from './report.js';
import type { Source } from './sources.js';

export interface Tree {
  readonly place: Place;
  readonly value: Map<string, Tree> | Tree[] | string | number | boolean | null;
  /** It is reported only if the value is still there after the merge. */
  readonly error?: string | undefined;
}

/** Aliases can multiply a small file without end. */
const MAX_VALUES = 100_000;
const MAX_DEPTH = 64;

const SYNTAX_FIXES: Record<string, string> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_INDENT: 'Line it up with the keys beside it.',
  DUPLICATE_KEY: 'Remove one of the two.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and quote a value that holds ": ".',
  MULTILINE_IMPLICIT_KEY: 'Check that the key has a colon and a space after it.',
};

/** Throws `ConfigError` if the text is not YAML. */
export function parseTree({ name, text: written }: Source): Tree {
  // No-break spaces come along when a config is copied from a web page.
  const text = written
    .replace(/\r\n?/g, '\n')
    .replace(/^[ \u00a0]*(-[ \u00a0]+)?([\w/.-]+:[ \u00a0]+)?/gm, (head) => head.replaceAll('\u00a0', ' '));
  const lines = new LineCounter();
  const lineAt = (offset = 0) => lines.linePos(offset).line;
  const placeOf = (node: unknown) => ({ source: name, line: lineAt((node as Node | null)?.range?.[0]) });
  const errorAt = (line: number, message: string) => new ConfigError(`${name}:${line}: ${message}`.trim());
  const [document, ...others] = parseAllDocuments(text, { lineCounter: lines, prettyErrors: false });
  if (!document) return { place: { source: name, line: 1 }, value: null };
  const [syntax] = document.errors;
  if (syntax) {
    const line = lineAt(syntax.pos[0]);
    const isBareVariable = /[{[].*[^"']\$\{/.test(text.split('\n')[line - 1] ?? '');
    const fix = isBareVariable ? 'Within { } or [ ], put ${...} in quotes.' : (SYNTAX_FIXES[syntax.code] ?? '');
    // The parser's own words may quote the file, and the file may hold secrets.
    throw errorAt(line, `This is not valid YAML: ${syntax.message.split(/: |\n/)[0]!.replace(/\.?$/, '.')} ${fix}`);
  }
  const extra = others.find(({ contents }) => contents && !(isScalar(contents) && contents.value === null));
  if (extra) throw errorAt(lineAt(extra.range[0]), 'A second YAML document starts here. Join it with the first.');

  let budget = MAX_VALUES;
  const convert = (node: unknown, place: Place, depth: number, isInList: boolean): Tree => {
    if (--budget < 0 || depth > MAX_DEPTH) throw errorAt(1, 'The aliases in this file form an endless loop.');
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (target) return convert(target, place, depth, isInList);
      return { place, value: null, error: `refers to *${node.source}, but no anchor &${node.source} comes before it.` };
    }
    if (isScalar(node)) return { place, ...scalarOf(node) };
    if (isSeq(node)) return { place, value: node.items.map((item) => convert(item, placeOf(item), depth + 1, true)) };
    if (!isMap(node)) return { place, value: null };
    let own: Tree = { place, value: new Map() };
    const inherited: Tree[] = [];
    for (const { key, value } of node.items) {
      const keyText = isScalar(key) ? (key.source ?? '') : String(key);
      const item = convert(value, placeOf(key), depth + 1, isInList);
      if (keyText === '<<') inherited.push(...(Array.isArray(item.value) ? item.value : [item]));
      else own = merge(own, nested(isInList ? [keyText] : keyText.split('::'), item));
    }
    const error = inherited.find((item) => item.error)?.error;
    return { place, error, value: new Map([...inherited.toReversed(), own].flatMap(entriesOf)) };
  };
  return convert(document.contents, { source: name, line: 1 }, 0, false);
}

const entriesOf = ({ value }: Tree) => (value instanceof Map ? [...value] : []);

/** `a::b: 1` is short for `a: { b: 1 }`. */
function nested(keys: string[], item: Tree): Tree {
  return keys.reduceRight((inner, key) => ({ place: item.place, value: new Map([[key, inner]]) }), item);
}

function scalarOf({ value, source = '', type }: Scalar): Omit<Tree, 'place'> {
  if (value === null) return { value };
  // A token such as 007 or 1e5 must stay as it was written.
  if (typeof value !== 'string') return { value: typed(source) };
  if (value.includes('\ufffd')) return { value, error: 'holds a character that is not UTF-8. Save the file as UTF-8.' };
  const isCurly = type === 'PLAIN' && /^[“”‘’„].*[“”‘’]$/.test(value);
  return { value, error: isCurly ? 'is in curly quotes. Use straight ones.' : undefined };
}

/** A number or a flag, if that gives the same text again. */
export function typed(text: string): string | number | boolean {
  if (text === 'true' || text === 'false') return text === 'true';
  return Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}

/** As in the Collector, mappings are joined, and any other later value replaces the earlier one: a list or nothing too. */
export function merge(
  earlier: Tree,
  later: Tree,
  onReplace?: (path: Path, earlier: Tree, later: Tree) => void,
  path: Path = [],
): Tree {
  if (!(earlier.value instanceof Map && later.value instanceof Map)) {
    onReplace?.(path, earlier, later);
    return later;
  }
  const value = new Map(earlier.value);
  for (const [key, item] of later.value) {
    const old = value.get(key);
    value.set(key, old ? merge(old, item, onReplace, [...path, key]) : item);
  }
  return { place: earlier.place, error: earlier.error ?? later.error, value };
}
