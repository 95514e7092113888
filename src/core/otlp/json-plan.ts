import type Protobuf from 'protobufjs';
import { hexId, nanoseconds, shortPair } from './json-shortcuts.js';

/** One field of a message, as the JSON reader needs to know it. */
export interface FieldPlan {
  readonly name: string;
  readonly id: number;
  /** A protobuf scalar's name, `enum`, `message`, or `id` for bytes that JSON writes in hex. */
  readonly type: string;
  readonly repeated: boolean;
  readonly message: MessagePlan | undefined;
  readonly values: Readonly<Record<string, number>> | undefined;
  readonly shortcut: typeof shortPair | undefined;
}

/** The keys of a message, grouped by length so that a key is found without turning it into a string. */
export type MessagePlan = ({ key: Buffer; field: FieldPlan }[] | undefined)[];

const ID_FIELDS = new Set(['traceId', 'spanId', 'parentSpanId']);

// Ignoring these as unknown keys would drop the spans of old SDKs and of Tempo's downloads without a word.
const ALIASES: Record<string, string[]> = {
  resourceSpans: ['batches'],
  scopeSpans: ['instrumentationLibrarySpans'],
  scope: ['instrumentationLibrary'],
};

const plans = new Map<Protobuf.Type, MessagePlan>();

export function planOf(type: Protobuf.Type): MessagePlan {
  const known = plans.get(type);
  if (known) return known;
  const plan: MessagePlan = [];
  plans.set(type, plan);
  for (const { name, id, repeated, resolvedType, type: scalar } of type.fieldsArray) {
    const message = resolvedType && 'fieldsArray' in resolvedType ? planOf(resolvedType) : undefined;
    const values = resolvedType && 'values' in resolvedType ? resolvedType.values : undefined;
    const kind = message ? 'message' : values ? 'enum' : ID_FIELDS.has(name) ? 'id' : scalar;
    const shortcut =
      resolvedType?.name === 'KeyValue'
        ? shortPair
        : kind === 'id'
          ? hexId
          : kind === 'fixed64'
            ? nanoseconds
            : undefined;
    const field = { name, id, type: kind, repeated, message, values, shortcut };
    const names = [name, ...(ALIASES[name] ?? [])];
    for (const key of new Set([...names, ...names.map(snakeCase)])) {
      (plan[key.length] ??= []).push({ key: Buffer.from(key), field });
    }
  }
  return plan;
}

export function findField(plan: MessagePlan, bytes: Buffer, from: number, to: number): FieldPlan | undefined {
  for (const { key, field } of plan[to - from] ?? []) {
    let at = 0;
    while (at < key.length && key[at] === bytes[from + at]) at++;
    if (at === key.length) return field;
  }
  return undefined;
}

function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
