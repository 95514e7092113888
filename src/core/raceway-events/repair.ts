import type { ClockEntries } from '../causality/header.js';
import { parseTime } from '../otlp/time.js';
import { asText, type Value } from '../otlp/values.js';
import { ACCESS_KINDS, parseAccessKind } from '../races/history/access.js';
import {
  derivedUuid,
  type EventKind,
  parseTraceId,
  type RacewayEvent,
  toUuid,
  U16,
  U32,
  U64,
  unsigned,
} from './event.js';

/** An event that cannot be fixed. */
export class UnusableEvent extends Error {}

type Fields = Readonly<Record<string, unknown>>;

const MAX_DEPTH = 32;
const ORDERINGS = ['Relaxed', 'Acquire', 'Release', 'AcqRel', 'SeqCst'];

const fieldsOf = (value: unknown): Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : {};

function json(value: unknown, depth = 0): Value {
  if (typeof value !== 'object' || value === null) return (value ?? null) as Value;
  if (depth >= MAX_DEPTH) return '[nested too deep]';
  if (Array.isArray(value)) return value.map((item) => json(item, depth + 1));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, json(item, depth + 1)]));
}

const optionalText = (value: unknown) => asText(json(value));
const text = (value: unknown, fallback = '') => optionalText(value) ?? fallback;
const texts = (value: unknown) =>
  Array.isArray(value) ? value.map((item) => text(item)) : (optionalText(value)?.split('\n') ?? []);
const textMap = (value: unknown) =>
  Object.fromEntries(Object.entries(fieldsOf(value)).map(([key, item]) => [key, text(item)]));

function required(fields: Fields, key: string): string {
  const value = optionalText(fields[key]);
  if (value === undefined) throw new UnusableEvent(`${key} is missing`);
  return value;
}

/** An id that is no UUID always becomes the same one, so that what refers to it still does. */
export function asUuid(id: string): string {
  const hex = parseTraceId(id);
  return hex && /[^0]/.test(hex) ? toUuid(hex) : derivedUuid(id);
}

function repairKind(name: string, fields: Fields): EventKind {
  const location = text(fields.location, 'unknown');
  const [headers, duration] = [textMap(fields.headers), unsigned(fields.duration_ms, U64)];
  switch (name) {
    case 'FunctionCall': {
      const place = { file: text(fields.file, 'unknown'), line: unsigned(fields.line, U32) };
      return {
        FunctionCall: {
          function_name: text(fields.function_name),
          module: text(fields.module),
          args: json(fields.args),
          ...place,
        },
      };
    }
    case 'StateChange': {
      const access = parseAccessKind(required(fields, 'access_type'));
      if (!access) throw new UnusableEvent(`access_type is not one of ${ACCESS_KINDS.join(', ')}`);
      const values = { old_value: json(fields.old_value), new_value: json(fields.new_value) };
      return { StateChange: { variable: required(fields, 'variable'), ...values, location, access_type: access } };
    }
    case 'LockAcquire':
    case 'LockRelease': {
      const lock = { lock_id: required(fields, 'lock_id'), lock_type: text(fields.lock_type, 'Mutex'), location };
      return name === 'LockAcquire' ? { LockAcquire: lock } : { LockRelease: lock };
    }
    case 'HttpRequest':
      return { HttpRequest: { method: text(fields.method), url: text(fields.url), headers, body: json(fields.body) } };
    case 'HttpResponse':
      return {
        HttpResponse: { status: unsigned(fields.status, U16), headers, body: json(fields.body), duration_ms: duration },
      };
    case 'DatabaseQuery':
      return { DatabaseQuery: { query: text(fields.query), database: text(fields.database), duration_ms: duration } };
    case 'DatabaseResult':
      return { DatabaseResult: { rows_affected: unsigned(fields.rows_affected, U64) } };
    case 'AsyncSpawn':
      return {
        AsyncSpawn: {
          task_id: asUuid(text(fields.task_id)),
          spawned_by: text(fields.spawned_by ?? fields.task_name ?? fields.spawned_at),
        },
      };
    case 'AsyncAwait':
      return { AsyncAwait: { future_id: asUuid(text(fields.future_id)), awaited_at: text(fields.awaited_at) } };
    case 'MemoryFence': {
      const ordering = ORDERINGS.find((known) => known.toLowerCase() === text(fields.ordering).toLowerCase());
      if (!ordering) throw new UnusableEvent(`ordering is not one of ${ORDERINGS.join(', ')}`);
      return { MemoryFence: { ordering, location } };
    }
    case 'Error':
      return {
        Error: {
          error_type: text(fields.error_type, 'Error'),
          message: text(fields.message),
          stack_trace: texts(fields.stack_trace),
        },
      };
    case 'Custom':
      return { Custom: { name: text(fields.name), data: json(fields.data) } };
    // The Go SDK sends this kind, and the server has none for it.
    case 'FunctionReturn':
      return { Custom: { name, data: json(fields) } };
    default:
      throw new UnusableEvent(`the kind ${JSON.stringify(name.slice(0, 40))} is not known`);
  }
}

function repairClock(value: unknown): ClockEntries {
  const entries = Array.isArray(value) ? (value as unknown[]).slice(0, 128) : [];
  return entries.flatMap((entry) =>
    Array.isArray(entry) && typeof entry[0] === 'string' ? [[entry[0], unsigned(entry[1], U64)] as const] : [],
  );
}

/** What an SDK really sends, in the shape that the server accepts. Throws `UnusableEvent`. */
export function repairEvent(raw: unknown): RacewayEvent {
  const [fields, metadata] = [fieldsOf(raw), fieldsOf(fieldsOf(raw).metadata)];
  const [id, traceId, timestamp] = [
    required(fields, 'id'),
    required(fields, 'trace_id'),
    required(fields, 'timestamp'),
  ];
  if (parseTime(timestamp) === undefined) throw new UnusableEvent('timestamp is not RFC 3339');
  const kinds = Object.entries(fieldsOf(fields.kind)).filter(([, value]) => value !== null);
  if (kinds.length !== 1) throw new UnusableEvent('kind must be an object with exactly one key');
  const parent = optionalText(fields.parent_id);
  return {
    id: asUuid(id),
    trace_id: asUuid(traceId),
    parent_id: parent === undefined ? null : asUuid(parent),
    timestamp: /(z|[+-]\d\d:\d\d)$/i.test(timestamp) ? timestamp : `${timestamp}Z`,
    kind: repairKind(kinds[0]![0], fieldsOf(kinds[0]![1])),
    metadata: {
      thread_id: text(metadata.thread_id, 'unknown'),
      process_id: unsigned(metadata.process_id, U32),
      service_name: text(metadata.service_name, 'unknown_service'),
      environment: text(metadata.environment, 'unknown'),
      tags: textMap(metadata.tags),
      duration_ns: (metadata.duration_ns ?? null) === null ? null : unsigned(metadata.duration_ns, U64),
      instance_id: optionalText(metadata.instance_id),
      distributed_span_id: optionalText(metadata.distributed_span_id),
      upstream_span_id: optionalText(metadata.upstream_span_id),
    },
    causality_vector: repairClock(fields.causality_vector),
    lock_set: texts(fields.lock_set),
  };
}
