// Which series a span belongs to.
import { Reader } from '../../../core/otlp/reader.js';
import { asText, decodeValue, encodeValue } from '../../../core/otlp/values.js';
import { globMatcher } from './glob.js';
import type { Dimension } from './schema.js';

/** A validated protobuf message. */
export interface Message {
  readonly bytes: Buffer;
  readonly from: number;
  readonly to: number;
}

/** Attributes whose values stay AnyValue messages, so that each keeps its exact type. */
export type RawAttributes = Map<string, Message>;

export const whole = (bytes: Buffer): Message => ({ bytes, from: 0, to: bytes.length });
const EMPTY = whole(Buffer.alloc(0));

export function fieldsOf({ bytes, from, to }: Message, field: number): Message[] {
  const found: Message[] = [];
  for (const reader = new Reader(bytes, from); reader.next(to);)
    if (reader.field === field) found.push({ bytes, from: reader.from, to: reader.to });
  return found;
}

export function textIn(message: Message, field: number): string {
  const last = fieldsOf(message, field).at(-1);
  return last ? last.bytes.toString('utf8', last.from, last.to) : '';
}

export function attributesIn(messages: readonly Message[], field: number): RawAttributes {
  const attributes: RawAttributes = new Map();
  for (const message of messages)
    for (const pair of fieldsOf(message, field)) attributes.set(textIn(pair, 1), fieldsOf(pair, 2).at(-1) ?? EMPTY);
  return attributes;
}

/** Empty unless the attribute is text. */
export function textOf(attributes: RawAttributes, name: string): string {
  const value = decodeValue(attributes.get(name) ?? EMPTY);
  return typeof value === 'string' ? value : '';
}

/** The attributes with these names, or all if there are no names, sorted. */
export function only(attributes: RawAttributes, names: readonly string[]): RawAttributes {
  const wanted = [...attributes].filter(([name]) => names.length === 0 || names.includes(name));
  return new Map(wanted.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Values that read the same, such as 200 and "200", are one series. */
export function keyOf(attributes: RawAttributes): string {
  let key = '';
  for (const [name, value] of attributes) key += `\0${name}\0${asText(decodeValue(value)) ?? ''}`;
  return key;
}

/** The configured dimensions of one metric. */
export class Dimensions {
  readonly isEmpty: boolean;
  private readonly named: { name: string; fallback: Message | undefined }[];
  private readonly globs: ((key: string) => boolean)[];

  constructor(list: readonly Dimension[]) {
    this.isEmpty = list.length === 0;
    this.named = list.flatMap(({ name, default: fallback }) =>
      name ? { name, fallback: fallback === undefined ? undefined : whole(encodeValue(fallback)) } : [],
    );
    this.globs = list.flatMap(({ glob }) => (glob ? globMatcher(glob) : []));
  }

  /** Each value comes from the first source that has it. */
  pick(sources: readonly RawAttributes[]): RawAttributes {
    const picked: RawAttributes = new Map();
    const valueOf = (name: string) => sources.find((source) => source.has(name))?.get(name);
    for (const { name, fallback } of this.named) {
      const value = valueOf(name) ?? fallback;
      if (value) picked.set(name, value);
    }
    if (this.globs.length === 0) return picked;
    const names = sources.flatMap((source) => [...source.keys()].filter((key) => this.globs.some((test) => test(key))));
    for (const name of names.sort()) picked.set(name, valueOf(name)!);
    return picked;
  }
}
