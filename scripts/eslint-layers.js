import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));

const nameOf = (path) =>
  relative(SOURCE, path)
    .split(sep)
    .join('/')
    .replace(/\.[jt]sx?$/, '');

/** An ESLint rule. Its option lists, for each folder of src/, the folders and modules that it may import. */
export const layers = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create(context) {
    const [folder, ...below] = nameOf(context.filename).split('/');
    const allowed = below.length > 0 ? [folder, ...(context.options[0][folder] ?? [])] : [];
    const check = ({ source, importKind }) => {
      // The page shares the types of the API's replies, and none of its code.
      if (folder === 'web' && importKind === 'type') return;
      if (!source?.value?.startsWith('.')) return;
      const target = nameOf(resolve(dirname(context.filename), source.value));
      if (allowed.some((name) => target === name || target.startsWith(`${name}/`))) return;
      context.report({ node: source, message: `${folder} may not import ${target}. See docs/architecture.md.` });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
