import { append } from '../multimap.js';
import { FIXED64, VARINT } from './reader.js';
import type { SpanLink } from './span.js';
import { type Value, writeAttribute } from './values.js';
import { Writer } from './writer.js';

/** An attribute without a value is left out. */
export type Pairs = Readonly<Record<string, Value | undefined>>;

export interface EventDraft {
  readonly name: string;
  readonly time: bigint;
  readonly attributes: Pairs;
}

/** A span that comes from another format. Ids are in hex, times in nanoseconds since 1970. */
export interface SpanDraft {
  readonly resource: Pairs;
  readonly scope: string;
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId?: string | undefined;
  readonly name: string;
  readonly kind: number;
  readonly start: bigint;
  readonly end: bigint;
  readonly attributes: Pairs;
  readonly events?: readonly EventDraft[];
  readonly droppedEvents?: number;
  readonly links?: readonly SpanLink[];
  readonly status?: { readonly code: number; readonly message?: string | undefined } | undefined;
}

/** Encodes drafts as an ExportTraceServiceRequest. Those with one resource object and scope are grouped. */
export function buildRequest(drafts: readonly SpanDraft[]): Buffer {
  const resources = new Map<Pairs, Map<string, SpanDraft[]>>();
  for (const draft of drafts) {
    const scopes = resources.get(draft.resource) ?? new Map<string, SpanDraft[]>();
    resources.set(draft.resource, scopes);
    append(scopes, draft.scope, draft);
  }
  const writer = new Writer(4096);
  for (const [resource, scopes] of resources) {
    nested(writer, 1, () => {
      nested(writer, 1, () => writePairs(writer, 1, resource));
      for (const [scope, spans] of scopes) {
        nested(writer, 2, () => {
          nested(writer, 1, () => writer.text(1, scope));
          for (const span of spans) nested(writer, 2, () => writeSpan(writer, span));
        });
      }
    });
  }
  return writer.finish();
}

function writeSpan(writer: Writer, span: SpanDraft): void {
  writeIds(writer, span);
  if (span.parentId) writer.delimited(4, Buffer.from(span.parentId, 'hex'));
  writer.text(5, span.name);
  writeNumber(writer, 6, span.kind);
  writeTime(writer, 7, span.start);
  writeTime(writer, 8, span.end);
  writePairs(writer, 9, span.attributes);
  for (const event of span.events ?? []) {
    nested(writer, 11, () => {
      writeTime(writer, 1, event.time);
      writer.text(2, event.name);
      writePairs(writer, 3, event.attributes);
    });
  }
  if (span.droppedEvents) writeNumber(writer, 12, span.droppedEvents);
  for (const link of span.links ?? []) nested(writer, 13, () => writeIds(writer, link));
  const { status } = span;
  if (!status) return;
  nested(writer, 15, () => {
    if (status.message) writer.text(2, status.message);
    writeNumber(writer, 3, status.code);
  });
}

function nested(writer: Writer, field: number, write: () => void): void {
  const start = writer.open(field);
  write();
  writer.close(start);
}

function writeIds(writer: Writer, { traceId, spanId }: SpanLink): void {
  writer.delimited(1, Buffer.from(traceId, 'hex'));
  writer.delimited(2, Buffer.from(spanId, 'hex'));
}

function writePairs(writer: Writer, field: number, pairs: Pairs): void {
  for (const [key, value] of Object.entries(pairs)) if (value !== undefined) writeAttribute(writer, field, key, value);
}

function writeNumber(writer: Writer, field: number, value: number): void {
  writer.tag(field, VARINT);
  writer.varint(value);
}

function writeTime(writer: Writer, field: number, nanos: bigint): void {
  writer.tag(field, FIXED64);
  writer.fixed64(nanos < 0n ? 0n : nanos);
}
