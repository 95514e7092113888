import type { EventDraft, Pairs, SpanDraft } from '../otlp/build.js';
import { Kind, type Span, Status } from '../otlp/span.js';
import { parseTime } from '../otlp/time.js';
import { asText, type Value } from '../otlp/values.js';
import { THREAD } from '../races/evidence/threads.js';
import { derivedSpanId, type EventKind, type EventMetadata, type RacewayEvent } from './event.js';
import { repairEvent, UnusableEvent } from './repair.js';

/** The whole fixed event, which is what goes on to a Raceway server. */
const ORIGINAL = 'raceway.event';

export interface Refused {
  readonly id: string;
  readonly reason: string;
}

/**
 * A request becomes a span, and each of its other events a span beneath it. Nothing depends on which events share a
 * batch, so a batch that is sent again, cut differently, gives the same spans.
 */
export function eventsToSpans(raw: readonly unknown[]): { drafts: SpanDraft[]; refused: Refused[] } {
  const refused: Refused[] = [];
  const events = raw.flatMap((item, index) => {
    try {
      return repairEvent(item);
    } catch (error) {
      if (!(error instanceof UnusableEvent)) throw error;
      const id = (item as { id?: unknown } | null)?.id;
      refused.push({ id: typeof id === 'string' ? id.slice(0, 64) : `number ${index + 1}`, reason: error.message });
      return [];
    }
  });
  const threadOf = ({ trace_id, metadata }: RacewayEvent) => trace_id + metadata.thread_id;
  const byId = new Map(events.map((event) => [event.id, event]));
  const lastOf = new Map(events.map((event) => [threadOf(event), event]));
  const responses = new Map(
    events.flatMap((event) => ('HttpResponse' in event.kind ? [[threadOf(event), event]] : [])),
  );
  const resources = new Map<string, Pairs>();

  const drafts = events.flatMap((event): SpanDraft[] => {
    const { metadata, kind } = event;
    const time = parseTime(event.timestamp)!;
    const common = {
      resource: resourceOf(metadata, resources),
      scope: 'raceway-sdk',
      traceId: event.trace_id.replaceAll('-', ''),
      start: time,
    };
    // An OpenTelemetry caller hands over the id of its own span, which the request must not take.
    const given = metadata.distributed_span_id === metadata.upstream_span_id ? undefined : metadata.distributed_span_id;
    const requestId = spanIdOf(given) ?? derivedSpanId(threadOf(event));
    const { attributes, ...content } = describe(kind, time);
    const own = {
      ...attributes,
      [THREAD.id]: metadata.thread_id,
      [THREAD.event]: event.id,
      [THREAD.previous]: event.parent_id ?? undefined,
      'raceway.clock': event.causality_vector.length > 0 ? JSON.stringify(event.causality_vector) : undefined,
      [ORIGINAL]: JSON.parse(JSON.stringify(event)) as Value,
    };
    const step = {
      ...common,
      ...content,
      spanId: derivedSpanId(event.id),
      parentId: requestId,
      kind: Kind.Internal,
      end: time,
      attributes: own,
    };
    const parent = byId.get(event.parent_id ?? '');
    if (event.parent_id !== null && (!parent || threadOf(parent) === threadOf(event))) return [step];

    const response = responses.get(threadOf(event));
    const end = parseTime((response ?? lastOf.get(threadOf(event))!).timestamp)!;
    const caller = parent ? derivedSpanId(parent.id) : spanIdOf(metadata.upstream_span_id);
    const request = { ...common, spanId: requestId, parentId: caller, end: end > time ? end : time };
    const root = { [THREAD.id]: metadata.thread_id, [THREAD.root]: true };
    if (!('HttpRequest' in kind))
      return [{ ...request, name: content.name, kind: Kind.Internal, attributes: root }, step];
    const status = response && 'HttpResponse' in response.kind ? response.kind.HttpResponse.status : undefined;
    const failure = (status ?? 0) >= 500 ? { code: Status.Error } : undefined;
    return [
      {
        ...request,
        name: content.name,
        kind: Kind.Server,
        status: failure,
        attributes: { ...own, ...root, 'http.response.status_code': status },
      },
    ];
  });
  return { drafts, refused };
}

/** The event that a span was made from, if it was. */
export function originalEvent(span: Span): RacewayEvent | undefined {
  const value = span.attribute(ORIGINAL);
  try {
    // Jaeger gives a mapping back as JSON text.
    return repairEvent(typeof value === 'string' ? JSON.parse(value) : value);
  } catch {
    return undefined;
  }
}

function spanIdOf(id: string | undefined): string | undefined {
  return id && (/^(?!0+$)[\da-f]{16}$/i.test(id) ? id.toLowerCase() : derivedSpanId(id));
}

function resourceOf(
  { service_name, instance_id, process_id, environment, tags }: EventMetadata,
  known: Map<string, Pairs>,
): Pairs {
  const resource = {
    'service.name': service_name,
    'service.instance.id': instance_id,
    // The SDKs name an instance after its host and its process id.
    'host.name': instance_id?.endsWith(`-${process_id}`)
      ? instance_id.slice(0, instance_id.lastIndexOf('-'))
      : undefined,
    'process.pid': process_id,
    'deployment.environment.name': environment,
    'telemetry.sdk.name': 'raceway',
    'telemetry.sdk.language': tags.sdk_language,
  };
  const key = JSON.stringify(resource);
  if (!known.has(key)) known.set(key, resource);
  return known.get(key)!;
}

function describe(kind: EventKind, time: bigint): Pick<SpanDraft, 'name' | 'attributes' | 'events' | 'status'> {
  const withEvent = (name: string, event: string, attributes: Pairs) => ({
    name,
    attributes: {},
    events: [{ name: event, time, attributes } satisfies EventDraft],
  });
  if ('StateChange' in kind) {
    const { variable, access_type, old_value, new_value, location } = kind.StateChange;
    const values = { 'raceway.old_value': old_value ?? undefined, 'raceway.new_value': new_value ?? undefined };
    return withEvent(access_type, 'raceway.state', {
      'raceway.variable': variable,
      'raceway.access': access_type,
      ...values,
      'raceway.location': location,
    });
  }
  if ('LockAcquire' in kind || 'LockRelease' in kind) {
    const [step, { lock_id, lock_type, location }] =
      'LockAcquire' in kind ? ['acquire', kind.LockAcquire] : ['release', kind.LockRelease];
    return withEvent(`${step} lock`, `raceway.lock.${step}`, {
      'raceway.lock.id': lock_id,
      'raceway.lock.type': lock_type,
      'raceway.location': location,
    });
  }
  if ('HttpRequest' in kind) {
    const { method, url } = kind.HttpRequest;
    const [path, query] = url.replace(/^\w+:\/\/[^/]*/, '').split('?', 2);
    const attributes = {
      'http.request.method': method,
      'url.path': path,
      'url.query': query,
      'url.full': url.includes('://') ? url : undefined,
    };
    return { name: `${method} ${path}`, attributes };
  }
  if ('Error' in kind) {
    const { error_type, message, stack_trace } = kind.Error;
    const attributes = {
      'exception.type': error_type,
      'exception.message': message,
      'exception.stacktrace': stack_trace.join('\n'),
    };
    return { ...withEvent(error_type, 'exception', attributes), status: { code: Status.Error, message } };
  }
  if ('FunctionCall' in kind) {
    const { function_name: name, file, line } = kind.FunctionCall;
    return { name, attributes: { 'code.function.name': name, 'code.file.path': file, 'code.line.number': line } };
  }
  if ('DatabaseQuery' in kind) {
    return {
      name: 'query',
      attributes: { 'db.query.text': kind.DatabaseQuery.query, 'db.namespace': kind.DatabaseQuery.database },
    };
  }
  if ('HttpResponse' in kind)
    return { name: 'response', attributes: { 'http.response.status_code': kind.HttpResponse.status } };
  return { name: ('Custom' in kind && asText(kind.Custom.name)) || Object.keys(kind)[0]!, attributes: {} };
}
