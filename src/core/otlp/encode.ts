import { Mark } from './marks.js';
import { Reader } from './reader.js';
import type { Resource, Scope } from './resource.js';
import type { Span } from './span.js';
import { hasKey, writeAttribute } from './values.js';
import { Writer } from './writer.js';

/**
 * Splices spans into an ExportTraceServiceRequest: their own bytes, then the attributes that were added. They are
 * grouped by resource and scope, and `written` gets them in that order.
 */
export function encodeRequest(spans: readonly Span[], written?: Span[]): Buffer {
  const resources = new Map<Resource, Map<Scope, Span[]>>();
  let capacity = 64;
  let lastScope: Scope | undefined;
  let group: Span[] = [];
  for (const span of spans) {
    const { scope } = span;
    if (scope !== lastScope) {
      let scopes = resources.get(scope.resource);
      if (!scopes) {
        resources.set(scope.resource, (scopes = new Map<Scope, Span[]>()));
        capacity += scope.resource.header.length + 8;
      }
      group = scopes.get(scope) ?? [];
      if (group.length === 0) {
        scopes.set(scope, group);
        capacity += scope.header.length + 8;
      }
      lastScope = scope;
    }
    group.push(span);
    capacity += sizeOf(span) + 8;
  }

  const writer = new Writer(capacity);
  for (const [resource, scopes] of resources) {
    writer.copy(resource.envelope);
    const resourceStart = writer.open(1, Math.ceil(capacity / resources.size));
    writer.copy(resource.header);
    for (const [scope, members] of scopes) {
      const scopeStart = writer.open(2, members.length * sizeOf(members[0]!));
      writer.copy(scope.header);
      for (const span of members) writeSpan(writer, span);
      if (written) for (const span of members) written.push(span);
      writer.close(scopeStart);
    }
    writer.close(resourceStart);
  }
  return writer.finish();
}

/** About how many bytes the span takes once encoded. */
export function sizeOf(span: Span): number {
  let size = span.to - span.from;
  if (span.added) for (const text of span.added) size += text.length + 6;
  return size;
}

function writeSpan(writer: Writer, span: Span): void {
  const { added, bytes } = span;
  if (!added) return writer.delimited(2, bytes, span.from, span.to);
  const start = writer.open(2, sizeOf(span));
  if (span.marks & Mark.Enriched) copyWithoutReplaced(writer, span, added);
  else writer.copy(bytes, span.from, span.to);
  for (let at = 0; at < added.length; at += 2) writeAttribute(writer, 9, added[at]!, added[at + 1]!);
  writer.close(start);
}

function copyWithoutReplaced(writer: Writer, span: Span, added: string[]): void {
  const reader = new Reader(span.bytes, span.from);
  while (reader.next(span.to)) {
    const { at, from, to } = reader;
    let replaced = false;
    for (let key = 0; reader.field === 9 && key < added.length && !replaced; key += 2) {
      const pair = new Reader(span.bytes);
      pair.from = from;
      pair.to = to;
      replaced = hasKey(pair, added[key]!);
    }
    if (!replaced) writer.copy(span.bytes, at, to);
  }
}
