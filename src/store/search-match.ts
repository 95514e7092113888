// The part of a search that only a trace's spans can decide.
import { NO_NAME } from '../core/insight/search-terms.js';
import { byPrecedence, groupOf } from '../core/insight/trace-value.js';
import { type Span, Status } from '../core/otlp/span.js';
import { durationMs, millisAt } from '../core/otlp/time.js';
import { asText, type Value } from '../core/otlp/values.js';
import { countedAt } from './periods.js';
import { operationOf } from './rollup-builder.js';
import type { TraceRow } from './rows.js';
import type { TraceFilter } from './store.js';
import { storable } from './summary.js';

const holds = (name: string, part: string) => name.toLowerCase().includes(part.toLowerCase());

/** Without a row: whether any trace may need its spans read. */
export function needsSpans({ name, attributes, groups, spans }: TraceFilter, row?: TraceRow): boolean {
  return Boolean(attributes?.length || groups?.length || spans || (name && !(row && holds(row.name, name))));
}

/** The spans that `filter.spans` asks for. They are chosen as the rollups count them. */
export function matchingSpans(row: TraceRow, spans: readonly Span[], filter: TraceFilter): Span[] {
  const { service, fromMs = 0, toMs = Infinity } = filter;
  const { operation, failed, minDurationMs = 0 } = filter.spans ?? {};
  return spans.filter((span) => {
    const time = countedAt(millisAt(span, span.startAt) || row.start_ms, row.stored_at);
    return (
      time >= fromMs &&
      time <= toMs &&
      (!service || storable(span.process.service) === storable(service)) &&
      (failed === undefined || failed === (span.status === Status.Error)) &&
      durationMs(span) >= minDurationMs &&
      (!operation || (operationOf(span.name) || NO_NAME) === operation)
    );
  });
}

function hasAttribute(spans: readonly Span[], key: string, texts: readonly (string | undefined)[]): boolean {
  const isWanted = (value: Value | undefined) => texts.includes(asText(value));
  return spans.some((span) => isWanted(span.attribute(key)) || isWanted(span.process.attributes.get(key)));
}

export function isMatch(row: TraceRow, spans: readonly Span[], filter: TraceFilter): boolean {
  const { name, service, attributes = [], groups = [] } = filter;
  return (
    (!name || holds(row.name, name) || spans.some((span) => holds(span.name, name))) &&
    attributes.every(([key, ...texts]) => hasAttribute(spans, key, texts)) &&
    groups.every(([key, value]) => groupOf(byPrecedence(spans, service), key) === value) &&
    (!filter.spans || matchingSpans(row, spans, filter).length > 0)
  );
}
