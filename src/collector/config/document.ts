import { readFileSync } from 'node:fs';
import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseAllDocuments, type Scalar } from 'yaml';
import { fileErrorText } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { isMapping } from './fields.js';
import type { Path, ConfigReport } from './report.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Aliases can multiply a small file without end. */
const MAX_VALUES = 100_000;

const SYNTAX_FIXES: Record<string, string> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_INDENT: 'Line it up with the keys beside it.',
  DUPLICATE_KEY: 'Remove one of the two.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and quote a value that holds ": ".',
  MULTILINE_IMPLICIT_KEY: 'Check that the key has a colon and a space after it.',
};

/** Parses YAML into plain values with variables substituted, and tells `report` the line of each key. */
export function readDocument(source: string, environment: Environment, report: ConfigReport): unknown {
  // No-break spaces come along when a config is copied from a web page.
  const text = source
    .replace(/\r\n?/g, '\n')
    .replace(/^[ \u00a0]*(-[ \u00a0]+)?([\w/.-]+:[ \u00a0]+)?/gm, (head) => head.replaceAll('\u00a0', ' '));
  const lines = new LineCounter();
  const lineAt = (offset = 0) => lines.linePos(offset).line;
  const [document, ...others] = parseAllDocuments(text, { lineCounter: lines, prettyErrors: false });
  if (!document) return {};
  const extra = others.find(({ contents }) => contents && !(isScalar(contents) && contents.value === null));
  if (extra) report.faultAtLine(lineAt(extra.range[0]), 'A second YAML document starts here. Join it with the first.');
  for (const { code, message, pos } of document.errors.slice(0, 1)) {
    const line = lineAt(pos[0]);
    const isBareVariable = /[{[].*[^"']\$\{/.test(text.split('\n')[line - 1] ?? '');
    const fix = isBareVariable ? 'Within { } or [ ], put ${...} in quotes.' : (SYNTAX_FIXES[code] ?? '');
    // The parser's own words may quote the file, and the file may hold secrets.
    report.faultAtLine(
      line,
      `This is not valid YAML: ${message.split(/: |\n/)[0]!.replace(/\.?$/, '.')} ${fix}`.trim(),
    );
  }
  report.throwIfErrors();

  let budget = MAX_VALUES;
  const convert = (node: unknown, path: Path): unknown => {
    if (--budget < 0 || path.length > 64) {
      report.faultAtLine(1, 'The aliases in this file form an endless loop.');
      report.throwIfErrors();
    }
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (!target) report.error(path, `refers to *${node.source}, but no anchor &${node.source} comes before it.`);
      return convert(target, path);
    }
    if (isScalar(node)) return scalarOf(node, path, environment, report);
    if (isSeq(node)) {
      return node.items.map((item, index) => {
        report.locate([...path, index], lineAt((item as Node).range?.[0]));
        return convert(item, [...path, index]);
      });
    }
    if (!isMap(node)) return null;
    const own: [string, unknown][] = [];
    const merged: [string, unknown][] = [];
    for (const { key, value } of node.items) {
      const name = isScalar(key) ? (key.source ?? '') : String(key);
      if (name === '<<') {
        merged.unshift(
          ...[convert(value, path)]
            .flat()
            .filter(isMapping)
            .reverse()
            .flatMap(Object.entries<unknown>),
        );
      } else {
        report.locate([...path, name], lineAt((key as Node | null)?.range?.[0]));
        own.push([name, convert(value, [...path, name])]);
      }
    }
    return Object.fromEntries([...merged, ...own]);
  };
  return convert(document.contents, []) ?? {};
}

function scalarOf(
  { value, source, type }: Scalar,
  path: Path,
  environment: Environment,
  report: ConfigReport,
): unknown {
  if (value === null) return null;
  // A token such as 007 or 1e5 must stay as it was written.
  if (typeof value !== 'string') return JSON.stringify(value) === source ? value : source;
  if (value.includes('\ufffd')) report.error(path, 'holds a character that is not UTF-8. Save the file as UTF-8.');
  if (type === 'PLAIN' && /^[“”‘’„].*[“”‘’]$/.test(value)) report.error(path, 'is in curly quotes. Use straight ones.');
  const result = value.replace(/\$\$|\$\{([^}]*)\}/g, (_, reference: string | undefined) =>
    reference === undefined ? '$' : resolve(reference, path, environment, report),
  );
  return result === '' && value !== '' ? null : result;
}

function resolve(reference: string, path: Path, environment: Environment, report: ConfigReport): string {
  if (reference.startsWith('file:')) {
    try {
      return decodeText(readFileSync(reference.slice(5))).trim();
    } catch (error) {
      report.error(path, `names ${reference.slice(5)}, which cannot be read: ${fileErrorText(error)}.`);
      return '';
    }
  }
  const [, name, fallback] = /^(?:env:)?([A-Za-z_]\w*)(?::-(.*))?$/s.exec(reference) ?? [];
  if (!name) {
    report.error(path, 'has a ${...} that is neither ${env:NAME} nor ${file:PATH}. Write $$ for a plain $.');
    return '';
  }
  const value = (Object.hasOwn(environment, name) ? environment[name] : undefined) ?? fallback;
  if (value === undefined) report.unset(path, name);
  return value ?? '';
}
