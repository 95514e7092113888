import { Mark } from '../otlp/marks.js';
import { Kind, type Span, type SpanEvent, Status } from '../otlp/span.js';
import { durationMs } from '../otlp/time.js';
import { asText, type Attributes, firstText } from '../otlp/values.js';
import { type Access, type Hold, locationIn } from '../races/history/access.js';
import { derivedUuid, type EventKind, type LockFields, U16, U32, U64, unsigned } from './event.js';
import { asUuid } from './repair.js';

const UNKNOWN = 'unknown';

const isHttp = (span: Span) => (span.marks & (Mark.Http | Mark.Database)) === Mark.Http;

/** The name of the kind that `openingKind` gives. */
export function openingName(span: Span): string {
  if (span.marks & Mark.Database) return 'DatabaseQuery';
  if (isHttp(span)) return 'HttpRequest';
  return span.kind === Kind.Producer ? 'AsyncSpawn' : span.kind === Kind.Consumer ? 'AsyncAwait' : 'FunctionCall';
}

/** The event at a span's start. */
export function openingKind(span: Span, attributes: Attributes): EventKind {
  if (span.marks & Mark.Database) {
    return {
      DatabaseQuery: {
        query: firstText(attributes, 'db.query.text', 'db.statement') ?? span.name,
        database: firstText(attributes, 'db.namespace', 'db.name', 'db.system.name', 'db.system') ?? UNKNOWN,
        duration_ms: unsigned(durationMs(span), U64),
      },
    };
  }
  if (isHttp(span)) {
    const method = firstText(attributes, 'http.request.method', 'http.method') ?? UNKNOWN;
    return {
      HttpRequest: { method, url: urlOf(span, attributes), headers: headers(attributes, 'request'), body: null },
    };
  }
  if (span.kind === Kind.Producer) {
    return { AsyncSpawn: { task_id: taskId(span.traceId, span.spanId), spawned_by: span.name } };
  }
  if (span.kind === Kind.Consumer) {
    const { traceId, spanId } = span.links()[0] ?? { traceId: span.traceId, spanId: span.parentId ?? span.spanId };
    return { AsyncAwait: { future_id: taskId(traceId, spanId), awaited_at: locationIn(attributes) ?? span.name } };
  }
  return {
    FunctionCall: {
      function_name: firstText(attributes, 'code.function.name', 'code.function') ?? span.name,
      module: firstText(attributes, 'code.namespace') ?? (span.scope.name || span.process.service),
      args: Object.fromEntries([...attributes].filter(([key]) => !key.startsWith('raceway.'))),
      file: firstText(attributes, 'code.file.path', 'code.filepath') ?? UNKNOWN,
      line: unsigned(firstText(attributes, 'code.line.number', 'code.lineno'), U32),
    },
  };
}

const failsWithoutException = (span: Span) => span.status === Status.Error && !(span.marks & Mark.Exception);

/** The events at a span's end. An error status is one, unless an exception has already said so. */
export function closingKinds(span: Span, attributes: Attributes): EventKind[] {
  const kinds: EventKind[] = [];
  if (failsWithoutException(span)) {
    const type = firstText(attributes, 'error.type') ?? 'Error';
    kinds.push({ Error: { error_type: type, message: span.statusMessage || `${span.name} failed`, stack_trace: [] } });
  }
  if (isHttp(span)) {
    const status = unsigned(firstText(attributes, 'http.response.status_code', 'http.status_code'), U16);
    const duration = unsigned(durationMs(span), U64);
    kinds.push({
      HttpResponse: { status, headers: headers(attributes, 'response'), body: null, duration_ms: duration },
    });
  }
  return kinds;
}

/** How many events a span gives where its trace holds no access and no lock. */
export function plainEventCount(span: Span): number {
  return 1 + span.eventCount + Number(failsWithoutException(span)) + Number(isHttp(span));
}

/** The event for a span event that is neither an access nor a lock. */
export function spanEventKind({ name, attributes }: SpanEvent): EventKind {
  const [task, location] = [
    firstText(attributes, 'raceway.task.id'),
    firstText(attributes, 'raceway.location') ?? UNKNOWN,
  ];
  if (task && name === 'raceway.task.spawn') return { AsyncSpawn: { task_id: asUuid(task), spawned_by: location } };
  if (task && name === 'raceway.task.await') return { AsyncAwait: { future_id: asUuid(task), awaited_at: location } };
  if (name !== 'exception') return { Custom: { name, data: Object.fromEntries(attributes) } };
  return {
    Error: {
      error_type: firstText(attributes, 'exception.type') ?? 'Error',
      message: firstText(attributes, 'exception.message') ?? '',
      stack_trace: firstText(attributes, 'exception.stacktrace')?.split(/\r?\n/).filter(Boolean) ?? [],
    },
  };
}

// All of Raceway's names are global, so one that lives in a process takes the process along.
export const globalName = (identity: string): string => identity.replace('\0', '@');

export function accessKind(access: Access): EventKind {
  return {
    StateChange: {
      variable: access.inferred ? access.variable : globalName(access.key),
      old_value: access.oldValue ?? null,
      new_value: access.newValue ?? null,
      location: access.location ?? access.site,
      access_type: access.kind,
    },
  };
}

export function lockFields({ lock, type, location }: Hold): LockFields {
  return { lock_id: globalName(lock), lock_type: type, location: location ?? UNKNOWN };
}

function taskId(traceId: string, spanId: string): string {
  return derivedUuid(traceId, spanId, 'task');
}

function urlOf(span: Span, attributes: Attributes): string {
  const [path, query] = [firstText(attributes, 'url.path'), firstText(attributes, 'url.query')];
  const whole = firstText(attributes, 'url.full', 'http.url', 'http.target');
  return whole ?? (path && query ? `${path}?${query}` : path) ?? firstText(attributes, 'http.route') ?? span.name;
}

function headers(attributes: Attributes, direction: 'request' | 'response'): Record<string, string> {
  const prefix = `http.${direction}.header.`;
  return Object.fromEntries(
    [...attributes]
      .filter(([key]) => key.startsWith(prefix))
      .map(([key, value]) => [key.slice(prefix.length), [value].flat().map(asText).join(', ')]),
  );
}
