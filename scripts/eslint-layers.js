import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));
const RELATIVE_IMPORT = /(?<=(?:from |import |import\()')\.[^']+/g;

/** `src/core/otlp/scan.ts` is `['core', 'otlp', 'scan']`. */
const partsOf = (path) =>
  relative(SOURCE, path)
    .replace(/\.[jt]sx?$/, '')
    .split(sep);

const isWithin = (parts, folder) => `${parts.join('/')}/`.startsWith(`${folder}/`);

function isAllowed({ order, only }, from, to) {
  const restricted = Object.keys(only).find((folder) => isWithin(from, folder));
  if (restricted) return [restricted, ...only[restricted]].some((folder) => isWithin(to, folder));
  const depth = from.findIndex((part, index) => part !== to[index]);
  const siblings = order[['src', ...from.slice(0, depth)].join('/')];
  if (!siblings) return true;
  const levelOf = (parts) => siblings.findIndex((level) => [level].flat().includes(parts[depth]));
  return levelOf(from) >= 0 && levelOf(from) < levelOf(to);
}

const fileOf = (importer, specifier) =>
  ['.ts', '.tsx'].map((end) => resolve(dirname(importer), specifier).replace(/\.js$/, end)).find(existsSync);

const imports = new Map();
function importsOf(file) {
  if (!imports.has(file)) {
    const specifiers = readFileSync(file, 'utf8').match(RELATIVE_IMPORT) ?? [];
    imports.set(
      file,
      specifiers.flatMap((specifier) => fileOf(file, specifier) ?? []),
    );
  }
  return imports.get(file);
}

function leadsTo(start, goal) {
  const reached = new Set([start]);
  for (const file of reached) for (const next of importsOf(file)) reached.add(next);
  return reached.has(goal);
}

/**
 * An ESLint rule against import cycles and imports that point upwards. `order` lists the contents of a folder from the
 * top down, with independent neighbours in one list. `only` has folders that may import nothing but what is named.
 */
export const layers = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create(context) {
    const from = partsOf(context.filename);
    const check = ({ source, importKind }) => {
      const target = source?.value?.startsWith('.') && fileOf(context.filename, source.value);
      // The page shares the types of the API's replies, and none of its code.
      if (!target || (from[0] === 'web' && importKind === 'type')) return;
      const report = (message) => context.report({ node: source, message });
      if (!isAllowed(context.options[0], from, partsOf(target)))
        report(`${from.join('/')} may not import ${partsOf(target).join('/')}. See docs/architecture.md.`);
      else if (leadsTo(target, context.filename)) report('This import closes a cycle.');
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
