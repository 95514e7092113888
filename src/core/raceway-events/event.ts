import { hash } from 'node:crypto';
import { type ClockEntries, toUuid } from '../causality/header.js';
import type { Value } from '../otlp/values.js';
import type { AccessKind } from '../races/history/access.js';

export interface LockFields {
  lock_id: string;
  lock_type: string;
  location: string;
}

/** The kinds of event that a Raceway server accepts, each an object with exactly one key. */
export type EventKind =
  | { FunctionCall: { function_name: string; module: string; args: Value; file: string; line: number } }
  | { StateChange: { variable: string; old_value: Value; new_value: Value; location: string; access_type: AccessKind } }
  | { LockAcquire: LockFields }
  | { LockRelease: LockFields }
  | { HttpRequest: { method: string; url: string; headers: Record<string, string>; body: Value } }
  | { HttpResponse: { status: number; headers: Record<string, string>; body: Value; duration_ms: number } }
  | { DatabaseQuery: { query: string; database: string; duration_ms: number } }
  | { DatabaseResult: { rows_affected: number } }
  | { AsyncSpawn: { task_id: string; spawned_by: string } }
  | { AsyncAwait: { future_id: string; awaited_at: string } }
  | { MemoryFence: { ordering: string; location: string } }
  | { Error: { error_type: string; message: string; stack_trace: string[] } }
  | { Custom: { name: string; data: Value } };

export interface EventMetadata {
  thread_id: string;
  process_id: number;
  service_name: string;
  environment: string;
  tags: Record<string, string>;
  duration_ns: number | null;
  instance_id?: string | undefined;
  distributed_span_id?: string | undefined;
  upstream_span_id?: string | undefined;
}

export interface RacewayEvent {
  id: string;
  trace_id: string;
  parent_id: string | null;
  timestamp: string;
  kind: EventKind;
  metadata: EventMetadata;
  causality_vector: ClockEntries;
  lock_set: string[];
}

export { toUuid };

/** 32 lower-case hex digits from a trace id written either way. Nothing for any other text. */
export function parseTraceId(text: string): string | undefined {
  const isId = /^[0-9a-f]{32}$/i.test(text) || /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
  return isId ? text.replaceAll('-', '').toLowerCase() : undefined;
}

/** The same parts always give the same UUID, so an event that is sent again is the same event. */
export function derivedUuid(...parts: string[]): string {
  const hex = hash('sha256', parts.join('/'));
  return toUuid(`${hex.slice(0, 12)}8${hex.slice(13, 16)}a${hex.slice(17)}`);
}

export function derivedSpanId(text: string): string {
  return hash('sha256', text).slice(0, 16);
}

/** A whole number from 0 to `max`, which is all that the server's unsigned fields take. */
export function unsigned(value: unknown, max: number): number {
  const number = Math.round(Number(value));
  return number > 0 ? Math.min(number, max) : 0;
}

export const U16 = 0xffff;
export const U32 = 0xffffffff;
export const U64 = Number.MAX_SAFE_INTEGER;
