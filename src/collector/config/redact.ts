import type { ConfigDocument } from './document.js';
import { isMapping } from './fields.js';
import { nameOf, type Path } from './report.js';

const HIDDEN = '[REDACTED]';

/** Of keys and of variables. It errs towards hiding, since it also meets components that the bridge does not know. */
const SECRET_NAME =
  /pass|pwd|token|secret|credential|salt|dsn|connection_string|authorization|inline|_key$|key_pem|apikey/i;

function isSecret(path: Path, { references }: ConfigDocument): boolean {
  // The first two are the kind and the name of a component, such as extensions.bearertokenauth.
  const keys = path[0] === 'service' && path[1] === 'pipelines' ? [] : path.slice(2).map(String);
  const key = keys.at(-1) ?? '';
  // A mapping of headers, or a list of `name` and `value`.
  const isHeader = /headers$/.test(keys.at(-2) ?? '')
    ? typeof path.at(-1) === 'string'
    : /headers$/.test(keys.at(-3) ?? '') && key === 'value';
  // Whoever knows the URL of a webhook can post to it.
  const isHook = path.some((part) => /webhook/.test(String(part))) && /url|endpoint/.test(key);
  const isNamed =
    SECRET_NAME.test(key === 'key' && keys.at(-2) === 'api' ? 'api_key' : key) &&
    !/^(htpasswd|sticky_key)$|_file$/.test(key);
  const given = references.get(nameOf(path)) ?? [];
  return isHeader || isHook || isNamed || given.some(({ variable }) => SECRET_NAME.test(variable ?? ''));
}

/** The config without its passwords, tokens, keys and header values, and without any text that came from a file. */
export function redacted(document: ConfigDocument): unknown {
  const visit = (value: unknown, path: Path): unknown => {
    if (value === null) return value;
    if (isSecret(path, document)) return HIDDEN;
    if (Array.isArray(value)) return value.map((item, index) => visit(item, [...path, index]));
    if (isMapping(value))
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, visit(item, [...path, key])]));
    if (document.references.get(nameOf(path))?.some(({ file }) => file)) return HIDDEN;
    return typeof value === 'string' ? withoutUrlSecrets(value) : value;
  };
  return visit(document.root, []);
}

function withoutUrlSecrets(text: string): string {
  if (!/^\s*[a-z][a-z\d+.-]*:\/\//i.test(text)) return text.replace(/^[^\s:@]+:\S+@/, `${HIDDEN}@`);
  return text.replace(/\/\/.*@/s, `//${HIDDEN}@`).replace(/\?.*/s, `?${HIDDEN}`);
}
