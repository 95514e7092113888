import { hash } from 'node:crypto';
import { z } from 'zod';
import { reportError, oneOf, section, text } from '../config/fields.js';
import { type Signal, SIGNAL_NAMES } from '../../core/otlp/signals.js';
import { attributeText, toBytes, toDouble, toInteger } from '../../core/ottl/conversions.js';
import { itemsOf, resourceOf, spanOf as memberOf } from '../../core/ottl/items.js';
import { Message } from '../../core/ottl/message.js';
import { namedGroups } from '../../core/ottl/patterns.js';
import { fromPlain, type Value, type ValueMap } from '../../core/ottl/values.js';
import type { ProcessorType } from '../component.js';
import { compile, regex } from './regex.js';
import { attributeValue, type Selection, selection, selectorOf, unfitFor } from './selection.js';

const keysOfAction = section({
  action: oneOf('insert', 'update', 'upsert', 'delete', 'hash', 'extract', 'convert'),
  key: text.optional(),
  pattern: regex.optional(),
  value: attributeValue.optional(),
  from_attribute: text.optional(),
  default_value: attributeValue.optional(),
  converted_type: oneOf('int', 'double', 'string').optional(),
  from_context: z
    .unknown()
    .refine(() => false, "is not supported, because a request's headers and address are not kept with its data")
    .optional()
    .describe('not supported'),
});

type Action = z.output<typeof keysOfAction>;

function problemOf({ action, key, pattern, converted_type: type, ...keys }: Action): string | undefined {
  const sources = [keys.value, keys.from_attribute].filter((source) => source !== undefined).length;
  if ((action === 'convert') !== (type !== undefined)) return `${type ? 'takes no' : 'needs'} converted_type`;
  if (action === 'insert' || action === 'update' || action === 'upsert') {
    if (!key || pattern) return 'needs key, and takes no pattern,';
    return sources === 1 || (sources === 0 && keys.default_value !== undefined)
      ? undefined
      : 'needs either value or from_attribute';
  }
  if (sources > 0) return 'takes no value or from_attribute';
  if (action === 'convert') return !key || pattern ? 'needs key, and takes no pattern,' : undefined;
  if (action !== 'extract') return key || pattern ? undefined : 'needs key or pattern';
  if (!key || !pattern) return 'needs key and pattern';
  const groups = compile(pattern);
  const isNamed = groups.groupCount() > 0 && Object.keys(groups.namedGroups()).length === groups.groupCount();
  return isNamed ? undefined : 'needs a pattern in which every group has a name, as in (?P<name>.+),';
}

const actions = z
  .array(
    keysOfAction.transform((keys, context) => {
      const problem = problemOf(keys);
      return problem ? reportError(context, `${problem} to ${keys.action}`) : keys;
    }),
  )
  .min(1, 'needs at least one action');

/** As the Collector hashes: text by its bytes, a number by its eight, and a list, a map or bytes into empty text. */
function digestOf(value: Value): string {
  if (typeof value === 'object') return '';
  return hash('sha256', typeof value === 'string' ? value : toBytes(value).reverse());
}

const CONVERSIONS = { int: toInteger, double: toDouble, string: attributeText };

/** Returns a function that changes the attributes, and says whether it did. */
function stepOf({ action, key = '', from_attribute: source, ...keys }: Action): (attributes: ValueMap) => boolean {
  const pattern = keys.pattern === undefined ? undefined : compile(keys.pattern);
  const named = (attributes: ValueMap) =>
    [...attributes.keys()].filter((name) => (name === key && key !== '') || pattern?.test(name));
  const write = (attributes: ValueMap, entries: (readonly [string, Value])[]) => {
    for (const [name, value] of entries) attributes.set(name, value);
    return entries.length > 0;
  };
  if (action === 'delete')
    return (attributes) => named(attributes).filter((name) => attributes.delete(name)).length > 0;
  if (action === 'hash' || action === 'convert') {
    const change = action === 'hash' ? digestOf : CONVERSIONS[keys.converted_type!];
    const changed = (value: Value) => change(value) ?? value;
    return (attributes) =>
      write(
        attributes,
        named(attributes).map((name) => [name, changed(attributes.get(name)!)]),
      );
  }
  if (action === 'extract') {
    return (attributes) => {
      const value = attributes.get(key);
      return typeof value === 'string' && write(attributes, namedGroups(pattern!, value));
    };
  }
  const fixed = fromPlain(keys.value ?? keys.default_value, true) as Value | undefined;
  return (attributes) => {
    const value = source !== undefined && attributes.has(source) ? attributes.get(source) : fixed;
    return (
      value !== undefined && action !== (attributes.has(key) ? 'insert' : 'update') && write(attributes, [[key, value]])
    );
  };
}

/** Returns a function that applies the actions to the attributes that a message holds in `field`. */
function editorOf(list: readonly Action[]): (message: Message, field: number) => void {
  const steps = list.map(stepOf);
  return (message, field) => {
    const attributes = message.attributes(field);
    for (const step of steps) if (step(attributes)) message.set(field, attributes);
  };
}

/** For each kind of metric, its field, and the field of the attributes in its data points. */
const POINTS = [
  [5, 7],
  [7, 7],
  [9, 9],
  [10, 1],
  [11, 7],
] as const;

/** The messages with attributes in a span, a log record or a metric, each with their field. */
const HOLDERS: Record<Signal, (member: Message) => (readonly [Message, number])[]> = {
  traces: (span) => [[span, 9]],
  logs: (record) => [[record, 6]],
  metrics: (metric) =>
    POINTS.flatMap(([kind, field]) =>
      metric.list(kind).flatMap((data) => data.list(1).map((point) => [point, field] as const)),
    ),
};

export const attributesProcessor: ProcessorType<Selection & { actions: Action[] }> = {
  get schema() {
    return section({ actions, ...selection() });
  },
  cannotTake: unfitFor,
  rewriter(config) {
    const edit = editorOf(config.actions);
    const selectors = new Map(SIGNAL_NAMES.map((signal) => [signal, selectorOf(config, signal)]));
    return {
      rewrite(bytes, signal) {
        const [request, isSelected] = [new Message(bytes), selectors.get(signal)];
        for (const item of itemsOf(request, 'span'))
          for (const holder of isSelected?.(item) === false ? [] : HOLDERS[signal](memberOf(item))) edit(...holder);
        return request.encode();
      },
    };
  },
};

/** All three signals keep their resource in the same place. */
export const resourceProcessor: ProcessorType<{ attributes: Action[] }> = {
  schema: section({ attributes: actions }),
  rewriter(config) {
    const edit = editorOf(config.attributes);
    return {
      rewrite(bytes) {
        const request = new Message(bytes);
        for (const item of itemsOf(request, 'resource')) edit(resourceOf(item), 1);
        return request.encode();
      },
    };
  },
};
