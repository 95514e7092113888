import { type Finding, findingOf, listFindings } from '../core/races/findings/finding.js';
import { listPredictions, type Prediction, RISKS } from '../core/races/findings/prediction.js';
import { type Certainty, CONFIDENCES, RACE_TYPES } from '../core/races/race.js';
import { toUuid } from '../core/raceway-events/event.js';
import { ApiError, type Queries, type Query, type Sources, traceIdOf } from './query.js';

async function allFindings({ store, detection }: Sources, traceId?: string): Promise<Finding[]> {
  return listFindings(await store.findingRecords(traceId), detection.accepted, await store.facts());
}

async function allPredictions({ store, detection }: Sources): Promise<Prediction[]> {
  const [predictions, findings] = [await store.predictionRecords(), await store.findingRecords()];
  return listPredictions(predictions, findings, detection.accepted, await store.facts());
}

const isOpen = ({ silenced }: Finding<Certainty>) => silenced === undefined;

/** The findings that the config does not accept: all of them, or those of one trace. */
export async function openFindings(sources: Sources, traceId?: string): Promise<Finding[]> {
  return (await allFindings(sources, traceId)).filter(isOpen);
}

export const withoutExamples = <Item extends Finding<Certainty>>(finding: Item) => ({
  ...finding,
  examples: undefined,
});

/** A finding as one of Raceway's `race_details`. Of a deadlock with one side, the events are its first and last lock. */
export function raceDetail(finding: Finding, example = finding.examples[0]!) {
  const last = (side: string) => example.accesses.findLast((access) => access.side === side);
  const [a, b] = last('B') ? [last('A')!, last('B')!] : [example.accesses[0]!, last('A')!];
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

/** Reads the parameters that both lists take, and returns a function that applies them. */
function pageOf(query: Query) {
  const { offset, limit, describe } = query.page();
  const [service, text] = [query.text('service'), query.text('q')?.toLowerCase()];
  const [severity, type] = [query.choice('severity', ['critical', 'warning']), query.choice('type', RACE_TYPES)];
  const silenced = query.choice('silenced', ['include', 'only']);
  const matches = (item: Finding<Certainty>) =>
    (!service || item.services.includes(service)) &&
    (!severity || item.severity === severity) &&
    (!type || item.type === type) &&
    (!text ||
      [item.variable, item.pattern, item.explanation, ...item.routes].some((part) =>
        part.toLowerCase().includes(text),
      ));
  return <Item extends Finding<Certainty>>(all: readonly Item[]) => {
    const matching = all.filter(matches);
    const items = matching.filter((item) => silenced === 'include' || isOpen(item) === (silenced === undefined));
    const counts = { total: items.length, silenced: matching.filter((item) => !isOpen(item)).length };
    return { items: items.slice(offset, offset + limit).map(withoutExamples), ...counts, ...describe(items.length) };
  };
}

export const raceQueries: Queries = {
  async '/races'(query, sources) {
    const [page, traceId, confidence] = [
      pageOf(query),
      query.text('trace_id'),
      query.choice('confidence', CONFIDENCES),
    ];
    const all = await allFindings(sources, traceId && traceIdOf(traceId));
    const { items, ...rest } = page(all.filter((race) => !confidence || race.confidence === confidence));
    return { races: items, ...rest };
  },

  async '/races/:id'({ params }, sources) {
    const [id, all] = [params.id!, await allFindings(sources)];
    const listed = all.find((race) => race.id === id) ?? all.find((race) => race.former_ids.includes(id));
    // A deadlock's victim tags its spans with a finding of its own, which the list leaves out once both sides are known.
    const record = listed ? undefined : await sources.store.findingRecord(id);
    const finding = listed ?? (record && findingOf(record, sources.detection.accepted));
    if (!finding) throw new ApiError(404, 'no finding has this id');
    return finding;
  },

  async '/predictions'(query, sources) {
    const [page, risk] = [pageOf(query), query.choice('risk', RISKS)];
    const { items, ...rest } = page((await allPredictions(sources)).filter((item) => !risk || item.risk === risk));
    return { predictions: items, ...rest };
  },

  async '/predictions/:id'({ params }, sources) {
    const prediction = (await allPredictions(sources)).find(({ id }) => id === params.id);
    if (!prediction) throw new ApiError(404, 'no prediction has this id. If it has happened, it is under /api/races');
    return prediction;
  },
};
