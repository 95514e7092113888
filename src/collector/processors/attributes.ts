import { hash } from 'node:crypto';
import { z } from 'zod';
import { reportError, oneOf, section, text } from '../config/fields.js';
import { Reader } from '../../core/otlp/reader.js';
import { allOf, type Bounds, rewriteAt } from '../../core/otlp/rewrite.js';
import { encodeValue, type Value } from '../../core/otlp/values.js';
import { Writer } from '../../core/otlp/writer.js';
import { type ProcessorType, tracesOnly } from '../component.js';
import { compile, regex } from './regex.js';

const action = section({
  action: oneOf('insert', 'update', 'upsert', 'delete', 'hash'),
  key: text.optional(),
  pattern: regex.optional(),
  value: z.union([z.string(), z.number(), z.boolean(), z.array(z.json()), z.record(z.string(), z.json())]).optional(),
  from_attribute: text.optional(),
}).transform((keys, context) => {
  const sources = [keys.value, keys.from_attribute].filter((source) => source !== undefined).length;
  if (keys.action === 'delete' || keys.action === 'hash') {
    if (!keys.key && !keys.pattern) return reportError(context, `needs key or pattern to ${keys.action}`);
    if (sources > 0) return reportError(context, `takes no value or from_attribute to ${keys.action}`);
  } else {
    if (!keys.key || keys.pattern) return reportError(context, `needs key, and takes no pattern, to ${keys.action}`);
    if (sources !== 1) return reportError(context, `needs either value or from_attribute to ${keys.action}`);
  }
  return keys;
});

type Action = z.output<typeof action>;
const actions = z.array(action).min(1, 'needs at least one action');

/** An attribute with its value still encoded, so that copying it keeps its type. */
interface Pair {
  readonly key: string;
  readonly value: Buffer;
}

/** Every step acts on all copies of a repeated key. */
function stepOf({ action, key, pattern, value, from_attribute: source }: Action): (pairs: Pair[]) => Pair[] {
  const matcher = pattern === undefined ? undefined : compile(pattern);
  const isNamed = (pair: Pair) => pair.key === key || matcher?.test(pair.key) === true;
  if (action === 'delete') return (pairs) => pairs.filter((pair) => !isNamed(pair));
  if (action === 'hash')
    return (pairs) => pairs.map((pair) => (isNamed(pair) ? { ...pair, value: digestOf(pair.value) } : pair));

  const fixed = value === undefined ? undefined : encodeValue(value satisfies Value);
  return (pairs) => {
    const given = fixed ?? pairs.findLast((pair) => pair.key === source)?.value;
    const exists = pairs.some(isNamed);
    if (!given || action === (exists ? 'insert' : 'update')) return pairs;
    const written = { key: key!, value: given };
    return exists ? pairs.map((pair) => (isNamed(pair) ? written : pair)) : [...pairs, written];
  };
}

/** As the Collector hashes: text by its bytes, a number by its eight, and what is neither into empty text. */
function digestOf(value: Buffer): Buffer {
  const reader = new Reader(value);
  let bytes: Buffer = Buffer.alloc(0);
  while (reader.next(value.length)) {
    if (reader.field === 1 || reader.field === 4) bytes = value.subarray(reader.from, reader.to);
    else if (reader.field === 2) bytes = Buffer.of(Number(reader.value !== 0));
    else if (reader.field === 3) (bytes = Buffer.alloc(8)).writeBigInt64LE(reader.int64());
  }
  return encodeValue(bytes.length > 0 ? hash('sha256', bytes) : '');
}

function pairOf({ bytes, from, to }: Bounds): Pair {
  let [key, value] = ['', bytes.subarray(0, 0)];
  for (const reader = new Reader(bytes, from); reader.next(to);) {
    if (reader.field === 1) key = reader.text();
    else if (reader.field === 2) value = bytes.subarray(reader.from, reader.to);
  }
  return { key, value };
}

/** Splits a message into the payloads of one field, and a writer that holds all the others. */
function split({ bytes, from, to }: Bounds, field: number): [Bounds[], Writer] {
  const [chosen, rest]: [Bounds[], Writer] = [[], new Writer(to - from + 256)];
  for (const reader = new Reader(bytes, from); reader.next(to);) {
    if (reader.field === field) chosen.push({ bytes, from: reader.from, to: reader.to });
    else rest.copy(bytes, reader.at, reader.to);
  }
  return [chosen, rest];
}

/** Returns a function that applies the actions to the attributes that a message holds in `field`. */
function editor(list: readonly Action[], field: number): (message: Bounds) => Buffer {
  const steps = list.map(stepOf);
  return (message) => {
    const [attributes, writer] = split(message, field);
    for (const { key, value } of steps.reduce((pairs, step) => step(pairs), attributes.map(pairOf))) {
      const start = writer.open(field, key.length + value.length + 4);
      writer.text(1, key);
      writer.delimited(2, value);
      writer.close(start);
    }
    return writer.finish();
  };
}

export const attributesProcessor: ProcessorType<{ actions: Action[] }> = {
  schema: section({ actions }),
  cannotTake: tracesOnly,
  rewriter(config) {
    const edit = editor(config.actions, 9);
    return { rewrite: (request) => rewriteAt(allOf(request), [1, 2, 2], edit) };
  },
};

/** All three signals keep their resource in the same place. */
export const resourceProcessor: ProcessorType<{ attributes: Action[] }> = {
  schema: section({ attributes: actions }),
  rewriter(config) {
    const edit = editor(config.attributes, 1);
    const withResource = (group: Bounds) => {
      const [parts, writer] = split(group, 1);
      writer.delimited(1, edit(allOf(Buffer.concat(parts.map(({ bytes, from, to }) => bytes.subarray(from, to))))));
      return writer.finish();
    };
    return { rewrite: (request) => rewriteAt(allOf(request), [1], withResource) };
  },
};
