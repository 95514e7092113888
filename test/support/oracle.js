// protobufjs on proto/, as the independent reading of what the bridge writes.
import protobuf from 'protobufjs';

protobuf.util.recursionLimit = protobuf.Reader.recursionLimit = 1000;
const files = ['trace_service', 'metrics_service', 'logs_service', 'status'];
export const root = protobuf.loadSync(
  files.map((name) => new URL(`../../proto/${name}.proto`, import.meta.url).pathname),
);
export const Request = root.lookupType('ExportTraceServiceRequest');

export function decode(typeName, bytes) {
  const type = root.lookupType(typeName);
  return type.toObject(type.decode(bytes), { longs: String, arrays: true });
}

export function encode(typeName, object) {
  const type = root.lookupType(typeName);
  return Buffer.from(type.encode(type.fromObject(object)).finish());
}

function plain(value = {}) {
  if (value.arrayValue) return (value.arrayValue.values ?? []).map(plain);
  if (value.kvlistValue) return attributesOf(value.kvlistValue.values);
  return (
    value.stringValue ??
    value.boolValue ??
    value.doubleValue ??
    value.bytesValue ??
    (value.intValue && Number(value.intValue))
  );
}

export const attributesOf = (list = []) => Object.fromEntries(list.map(({ key, value }) => [key, plain(value)]));
const hex = (id) => (typeof id === 'string' ? id : Buffer.from(id ?? []).toString('hex'));

/** The spans of a request in protobuf or JSON, with ids in hex and attributes as objects. */
export function listSpans(request) {
  const { resourceSpans = [] } = Buffer.isBuffer(request) ? decode('ExportTraceServiceRequest', request) : request;
  return resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans.flatMap(({ spans }) =>
      spans.map((span) => ({
        ...span,
        traceId: hex(span.traceId),
        spanId: hex(span.spanId),
        parentSpanId: hex(span.parentSpanId),
        pairs: span.attributes,
        attributes: attributesOf(span.attributes),
        resource: attributesOf(resource?.attributes),
      })),
    ),
  );
}
