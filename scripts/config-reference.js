// Writes the key reference of docs/configuration.md from the built schemas. Build first.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { COMPONENTS } from '../dist/collector/service/components.js';
import { telemetrySchema } from '../dist/collector/service/telemetry-schema.js';
import { duration, Ignored, section } from '../dist/collector/config/fields.js';
import { sendingKeys } from '../dist/collector/exporters/sending.js';
import { clientTls, serverTls } from '../dist/collector/net/tls.js';
import { COMMON, MEANINGS } from './config-meanings.js';

export const PAGE = fileURLToPath(new URL('../docs/configuration.md', import.meta.url));
const MARKER = '<!-- The rest of this file is written by scripts/config-reference.js. -->';

/** Schemas that many components hold, and that are listed once. */
const SHARED = new Map([
  [serverTls, 'TLS of a server'],
  [clientTls, 'TLS of an exporter'],
]);

const code = (text) => `\`${text}\``;

/** A schema and those that it wraps, from the outside in. */
function layersOf(schema) {
  const { type, innerType, in: input, out } = schema.def;
  const inner = type === 'pipe' ? [input, out] : innerType ? [innerType] : [];
  return [schema, ...inner.flatMap(layersOf)];
}

const layerOf = (schema, type) => layersOf(schema).find(({ def }) => def.type === type);

/** Why a key has no effect, if it has none. A flag may have none with one of its values, which `when` then names. */
function ignoredOf(schema) {
  if (!layerOf(schema, 'unknown') && !layerOf(schema, 'boolean')) return undefined;
  const [on, off] = [true, false].map((value) => schema.safeParse(value).data);
  const [isOn, isOff] = [on instanceof Ignored, off instanceof Ignored];
  return (isOn || isOff) && { why: (isOn ? on : off).why, when: isOn && isOff ? '' : `: ${isOn}` };
}

/** One line for each reason. */
function withoutEffect(keys) {
  const reasons = new Map();
  for (const { path, schema } of keys) {
    const { why, when } = ignoredOf(schema) || {};
    if (why) reasons.set(why, [...(reasons.get(why) ?? []), code(path + when)]);
  }
  const lines = [...reasons].map(([why, names]) => `- ${names.join(', ')}: ${why}.`);
  return lines.length > 0 && `Accepted with a warning, and without effect:\n\n${lines.join('\n')}`;
}

function defaultOf(schema, path) {
  const value = (layerOf(schema, 'default') ?? layerOf(schema, 'prefault'))?.def.defaultValue;
  const needed = path.includes('.') ? `required in ${code(path.split('.').at(-2))}` : 'required';
  if (value === undefined) return schema.safeParse(undefined).success ? '' : needed;
  if (typeof value === 'object') return Object.keys(value).length > 0 ? code(JSON.stringify(value)) : '';
  return code(typeof value === 'number' && layersOf(schema).includes(duration) ? `${value}ms` : value);
}

/** Each key beneath a schema that takes a value, by its dotted path. */
function keysOf(schema, path = '') {
  const shared = path && layersOf(schema).find((layer) => SHARED.has(layer));
  const [mapping, element] = [layerOf(schema, 'object'), layerOf(schema, 'array')?.element];
  if (shared) return [{ path, schema, see: SHARED.get(shared) }];
  // A list within a list repeats the keys of the outer one.
  if (element && layerOf(element, 'object') && !path.includes('[]')) return keysOf(element, `${path}[]`);
  // So does a policy within a policy.
  if (!mapping || path.endsWith('_sub_policy')) return [{ path, schema }];
  return Object.entries(mapping.shape).flatMap(([key, inner]) => keysOf(inner, path ? `${path}.${key}` : key));
}

/** Such a processor is explained in docs/processors.md, so only its keys and choices are listed. */
const isExplainedElsewhere = (title) => title.startsWith('processors.') && !MEANINGS[title];

function rowOf(title, { path, schema, see }) {
  const common = Object.entries(COMMON).find(([end]) => `.${path}`.endsWith(`.${end}`))?.[1];
  const choices = layerOf(schema, 'enum')?.options.filter(Boolean).map(code).join(', ');
  const meaning = see
    ? `see [${see}](#${see.toLowerCase().replaceAll(' ', '-')})`
    : [choices, MEANINGS[title]?.[path] ?? schema.description ?? common].filter(Boolean).join(': ');
  return `| ${code(path)} | ${defaultOf(schema, path)} | ${meaning || (isExplainedElsewhere(title) ? '-' : '')} |`;
}

function sectionOf(title, schema, aliases = []) {
  const isSending = ({ path }) => title.startsWith('exporters.') && path.split('.')[0] in sendingKeys;
  const keys = keysOf(schema).filter((key) => !isSending(key));
  const rows = keys.filter((key) => !ignoredOf(key.schema)).map((key) => rowOf(title, key));
  return [
    `### ${title}`,
    isExplainedElsewhere(title) ? 'See [Processors](processors.md) for what the keys mean.' : MEANINGS[title]?.[''],
    aliases.length > 0 && `Also named ${aliases.map(code).join(', ')}.`,
    rows.length > 0 &&
      [`| key | default | ${isExplainedElsewhere(title) ? 'choices' : 'meaning'} |`, '|---|---|---|', ...rows].join(
        '\n',
      ),
    withoutEffect(keys),
  ];
}

function sectionsOf(kind, types) {
  const namesOf = (type) => Object.keys(types).filter((name) => types[name] === type);
  const inert = withoutEffect(Object.entries(types).map(([path, { schema }]) => ({ path, schema })));
  const sections = [...new Set(Object.values(types))].flatMap((type) => {
    const [name, ...aliases] = namesOf(type);
    return ignoredOf(type.schema) ? [] : sectionOf(`${kind}.${name}`, type.schema, aliases);
  });
  return [...sections, inert && `### Other ${kind}\n\n${inert}`];
}

/** The page as it should be: its own text down to the marker, and then the reference. */
export async function currentPage() {
  const blocks = [
    readFileSync(PAGE, 'utf8').split(MARKER)[0] + MARKER,
    ...Object.entries(COMPONENTS).flatMap(([kind, types]) => sectionsOf(kind, types)),
    ...sectionOf('service.telemetry', telemetrySchema),
    ...sectionOf('Every exporter', section(sendingKeys)),
    ...[...SHARED].flatMap(([schema, title]) => sectionOf(title, schema)),
  ];
  return format(blocks.filter(Boolean).join('\n\n'), { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await currentPage());
