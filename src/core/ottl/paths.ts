import { FIXED32, FIXED64, VARINT } from '../otlp/reader.js';
import { type Context, CONTEXTS, type Item, resourceOf, scopeOf, spanOf } from './items.js';
import type { Message } from './message.js';
import { isMember, parseTraceState, withMember } from './trace-state.js';
import { asInteger, asList, asMap, asSpecial, asText, fail, isMap, mismatch } from './values.js';
import { Special, storable, type Value, type ValueMap } from './values.js';

/** What a path names. With `keyed`, it may be followed by keys. */
export interface Field {
  readonly get: (item: Item) => Value;
  readonly set?: (item: Item, value: Value) => void;
  readonly keyed?: {
    readonly get: (item: Item, keys: Value[]) => Value;
    readonly set: (item: Item, keys: Value[], value: Value) => void;
  };
}

type Holder = (item: Item) => Message;
type Writable = Required<Pick<Field, 'get' | 'set'>>;

const text = (holder: Holder, field: number): Writable => ({
  get: (item) => holder(item).text(field),
  set: (item, value) => holder(item).set(field, asText(value)),
});

const integer = (holder: Holder, field: number, wire = VARINT): Writable => ({
  get: (item) => holder(item).integer(field, wire),
  set: (item, value) => {
    const number = asInteger(value);
    holder(item).set(field, { wire, value: wire === FIXED64 ? number : BigInt.asUintN(32, number) });
  },
});

/** Another reading of a field. */
const view = (base: Writable, from: (value: Value) => Value, to: (value: Value) => Value): Writable => ({
  get: (item) => from(base.get(item)),
  set: (item, value) => base.set(item, to(value)),
});

function times(name: string, holder: Holder, field: number): Record<string, Field> {
  const nanos = integer(holder, field, FIXED64);
  const time = view(nanos, (value) => new Special('a time', asInteger(value)), asSpecial('a time'));
  return { [name]: time, [`${name}_unix_nano`]: nanos };
}

/** The element of a list or a map under a key. A map without the key gives nothing. */
export function memberOf(container: Value, key: Value): Value | undefined {
  if (isMap(container)) return container.get(asText(key));
  if (!Array.isArray(container)) return mismatch('a map or a list before [...]', container);
  const member = container[Number(asInteger(key))];
  return member === undefined ? fail('the index is outside the list') : member;
}

function descend(value: Value | undefined, keys: Value[]): Value {
  for (let at = 1; at < keys.length && value !== undefined; at++) value = memberOf(value, keys[at]!);
  return value ?? null;
}

const MAX_NEW_INDEX = 10_000;

/** A copy of `container` with `value` beneath the keys. Maps and lists on the way are made where there is nil. */
function withValue(container: Value, [key, ...rest]: Value[], value: Value): Value {
  if (key === undefined) return value;
  if (container === null && typeof key === 'bigint' && key >= 0 && key <= MAX_NEW_INDEX)
    container = Array<Value>(Number(key) + 1).fill(null);
  container ??= new Map();
  const member = withValue(memberOf(container, key) ?? null, rest, value);
  return isMap(container) ? new Map(container).set(asText(key), member) : asList(container).with(Number(key), member);
}

function mapField(
  get: (item: Item) => ValueMap,
  put: (item: Item, map: ValueMap) => void,
  find = (item: Item, key: string) => get(item).get(key),
): Field {
  return {
    get,
    set: (item, value) => put(item, asMap(storable(value ?? new Map(), -1))),
    keyed: {
      get: (item, keys) => descend(find(item, asText(keys[0]!)), keys),
      set(item, [first, ...rest], value) {
        const [map, key] = [get(item), asText(first!)];
        put(item, map.set(key, withValue(map.get(key) ?? null, rest, storable(value, rest.length))));
      },
    },
  };
}

const attributes = (holder: Holder, field: number): Record<string, Field> => ({
  attributes: mapField(
    (item) => holder(item).attributes(field),
    (item, map) => holder(item).set(field, map),
    (item, key) => holder(item).attribute(field, key),
  ),
  dropped_attributes_count: integer(holder, field + 1),
});

export const CACHE = mapField(
  (item) => (item.cache ??= new Map<string, Value>()),
  (item, map) => (item.cache = map),
);

export function idOf(type: 'a span id' | 'a trace id', hex: string): Special {
  const digits = type === 'a span id' ? 16 : 32;
  const isSound = hex.length === digits && /^[\da-f]+$/i.test(hex);
  return isSound ? new Special(type, BigInt(`0x${hex}`)) : fail(`${type} must have ${digits} hex digits`);
}

/** Only the parent can be set: spans are assembled and stored by the other two. */
function ids(name: string, field: number): Record<string, Field> {
  const type = name === 'trace_id' ? 'a trace id' : 'a span id';
  const hex = (item: Item) => spanOf(item).hex(field) || '0'.repeat(16);
  const get = (item: Item) => idOf(type, hex(item));
  if (name !== 'parent_span_id') return { [name]: { get }, [`${name}.string`]: { get: hex } };
  const set = (item: Item, value: Value) => {
    const id = asSpecial(type)(value);
    spanOf(item).set(field, Buffer.from(id === 0n ? '' : id.toString(16).padStart(16, '0'), 'hex'));
  };
  return {
    [name]: { get, set },
    [`${name}.string`]: { get: hex, set: (item, value) => set(item, idOf(type, asText(value))) },
  };
}

/** Events and links can be counted, and removed by setting them to nil. */
const records = (field: number): Field => ({
  get(item) {
    const present = spanOf(item)
      .list(field)
      .filter(({ isRemoved }) => !isRemoved);
    return new Special('a list of records', BigInt(present.length));
  },
  set(item, value) {
    if (value !== null) mismatch('nil', value);
    for (const message of spanOf(item).list(field)) message.isRemoved = true;
  },
});

const traceState: Field = {
  ...text(spanOf, 3),
  keyed: {
    get(item, [key]) {
      const members = parseTraceState(spanOf(item).text(3));
      return members ? (members.get(asText(key!)) ?? '') : null;
    },
    set(item, keys, value) {
      const [members, key, member] = [parseTraceState(spanOf(item).text(3)), asText(keys[0]!), asText(value)];
      if (members && isMember(key, member)) spanOf(item).set(3, withMember(members, key, member));
    },
  },
};

const KINDS = ['Unspecified', 'Internal', 'Server', 'Client', 'Producer', 'Consumer'];
export const KIND_SYMBOLS = KINDS.map((name) => `SPAN_KIND_${name.toUpperCase()}`);

export const ENUMS = new Map(
  [KIND_SYMBOLS, ['STATUS_CODE_UNSET', 'STATUS_CODE_OK', 'STATUS_CODE_ERROR']].flatMap((names) =>
    names.map((name, number) => [name, BigInt(number)] as const),
  ),
);

const kindAs = (names: string[]) =>
  view(
    integer(spanOf, 6),
    (kind) => names[Number(kind)] ?? '',
    (name) => (names.includes(asText(name)) ? BigInt(names.indexOf(asText(name))) : fail('that is no kind of span')),
  );

const statusOf: Holder = (item) => spanOf(item).child(15);
const eventOf: Holder = (item) => item.messages[3]!;

export const FIELDS: Record<Context, Record<string, Field>> = {
  resource: { ...attributes(resourceOf, 1), schema_url: text((item) => item.messages[0]!, 3) },
  scope: {
    name: text(scopeOf, 1),
    version: text(scopeOf, 2),
    ...attributes(scopeOf, 3),
    schema_url: text((item) => item.messages[1]!, 3),
  },
  span: {
    ...ids('trace_id', 1),
    ...ids('span_id', 2),
    trace_state: traceState,
    ...ids('parent_span_id', 4),
    name: text(spanOf, 5),
    kind: integer(spanOf, 6),
    'kind.string': kindAs(KINDS),
    'kind.deprecated_string': kindAs(KIND_SYMBOLS),
    ...times('start_time', spanOf, 7),
    ...times('end_time', spanOf, 8),
    ...attributes(spanOf, 9),
    events: records(11),
    dropped_events_count: integer(spanOf, 12),
    links: records(13),
    dropped_links_count: integer(spanOf, 14),
    'status.message': text(statusOf, 2),
    'status.code': integer(statusOf, 3),
    flags: integer(spanOf, 16, FIXED32),
  },
  spanevent: {
    ...times('time', eventOf, 1),
    name: text(eventOf, 2),
    ...attributes(eventOf, 3),
  },
};

/** The context that a path begins with, if it does, and the rest of the path. */
export function splitPath(names: readonly string[]): [Context | undefined, string] {
  const first = names[0] === 'instrumentation_scope' ? 'scope' : names[0];
  const context = CONTEXTS.find((known) => known === first);
  if (!context || names.length === 1) return [undefined, names.join('.')];
  const [inner, rest] = splitPath(names.slice(1));
  return [inner ?? context, rest];
}
