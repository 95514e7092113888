import { byImportance, type Finding, findingOf } from '../core/races/findings/finding.js';
import { CONFIDENCES, RACE_TYPES } from '../core/races/race.js';
import { toUuid } from '../core/raceway-events/event.js';
import { ApiError, type Queries, type Sources, traceIdOf } from './query.js';

async function allFindings({ store, detection }: Sources, traceId?: string): Promise<Finding[]> {
  return (await store.findingRecords(traceId))
    .flatMap((record) => findingOf(record, detection.accepted) ?? [])
    .sort(byImportance);
}

const isOpen = ({ silenced }: Finding) => silenced === undefined;

/** The findings that the config does not accept: all of them, or those of one trace. */
export async function openFindings(sources: Sources, traceId?: string): Promise<Finding[]> {
  return (await allFindings(sources, traceId)).filter(isOpen);
}

export const withoutExamples = (finding: Finding) => ({ ...finding, examples: undefined });

/** A finding as one of Raceway's `race_details`. */
export function raceDetail(finding: Finding, example = finding.examples[0]!) {
  const last = (side: string) => example.accesses.findLast((access) => access.side === side)!;
  const [a, b] = [last('A'), last('B')];
  return {
    race_id: finding.id,
    severity: finding.severity.toUpperCase(),
    variable: example.variable,
    trace1_id: toUuid(a.trace_id),
    trace2_id: toUuid(b.trace_id),
    event1_thread: `${a.service}#${a.instance}@${a.span_id}`,
    event2_thread: `${b.service}#${b.instance}@${b.span_id}`,
    event1_location: a.location ?? 'unknown',
    event2_location: b.location ?? 'unknown',
    event1_timestamp: a.time,
    event2_timestamp: b.time,
    description: example.explanation,
  };
}

/** Raceway's `analysis` of these race details. */
export function analysisOf(details: ReturnType<typeof raceDetail>[], pairs = details.length) {
  const anomalies = details.map(({ severity, variable }) => `${severity} race on ${variable}`);
  return { concurrent_events: pairs, potential_races: pairs, anomalies, race_details: details };
}

export const raceQueries: Queries = {
  async '/races'(query, sources) {
    const { offset, limit, describe } = query.page();
    const [service, traceId, text] = [query.text('service'), query.text('trace_id'), query.text('q')?.toLowerCase()];
    const severity = query.choice('severity', ['critical', 'warning']);
    const [type, confidence] = [query.choice('type', RACE_TYPES), query.choice('confidence', CONFIDENCES)];
    const silenced = query.choice('silenced', ['include', 'only']);
    const matching = (await allFindings(sources, traceId && traceIdOf(traceId))).filter(
      (race) =>
        (!service || race.services.includes(service)) &&
        (!severity || race.severity === severity) &&
        (!type || race.type === type) &&
        (!confidence || race.confidence === confidence) &&
        (!text ||
          [race.variable, race.pattern, race.explanation, ...race.routes].some((part) =>
            part.toLowerCase().includes(text),
          )),
    );
    const races = matching.filter((race) => silenced === 'include' || isOpen(race) === (silenced === undefined));
    const counts = { total: races.length, silenced: matching.filter((race) => !isOpen(race)).length };
    return { races: races.slice(offset, offset + limit).map(withoutExamples), ...counts, ...describe(races.length) };
  },

  async '/races/:id'({ params }, { store, detection }) {
    const record = await store.findingRecord(params.id!);
    const finding = record && findingOf(record, detection.accepted);
    if (!finding) throw new ApiError(404, 'no finding has this id');
    return finding;
  },
};
