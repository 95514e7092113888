import type { Span } from '../../otlp/span.js';
import { type Occurrence, stepsOf } from './occurrence.js';
import { type Race, rank } from '../race.js';

/** Marks the spans of each race's accesses, as far as they are among `traces`. The strongest race wins. */
export function tagSpans(
  traces: readonly { id: string; spans: readonly Span[] }[],
  races: readonly Race[],
  occurrences: readonly Occurrence[],
): void {
  const tags = new Map<string, Map<string, Occurrence>>();
  for (const [index, race] of races.entries()) {
    const occurrence = occurrences[index]!;
    if (occurrence.silenced) continue;
    for (const { visit, access } of stepsOf(race)) {
      const ofTrace = tags.get(visit.request.traceId) ?? new Map<string, Occurrence>();
      tags.set(visit.request.traceId, ofTrace);
      const known = ofTrace.get(access.spanId);
      if (!known || rank(occurrence) < rank(known)) ofTrace.set(access.spanId, occurrence);
    }
  }
  for (const { id, spans } of tags.size > 0 ? traces : []) {
    const ofTrace = tags.get(id);
    for (const span of ofTrace ? spans : []) {
      const occurrence = ofTrace!.get(span.spanId);
      if (!occurrence) continue;
      span.set('raceway.race', occurrence.type);
      span.set('raceway.race.id', occurrence.id);
      span.set('raceway.race.variable', occurrence.variable);
    }
  }
}
