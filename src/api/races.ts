import type { Finding } from '../core/races/findings/finding.js';
import { RISKS } from '../core/races/findings/prediction.js';
import { STATUSES } from '../core/races/findings/triage.js';
import { type Certainty, CONFIDENCES, RACE_TYPES } from '../core/races/race.js';
import { toUuid } from '../core/raceway-events/event.js';
import { bugReport } from './findings/bug-report.js';
import { FINDINGS, isOpen, type List, oneOf, PREDICTIONS, type Shown } from './findings/lists.js';
import { searchFor } from './findings/search.js';
import { withSteps } from './findings/steps.js';
import { ApiError, type Queries, type Query, type Sources, traceIdOf } from './query.js';

/** The findings that the config does not accept: all of them, or those of one trace. */
export async function openFindings(sources: Sources, traceId?: string): Promise<Finding[]> {
  return (await FINDINGS.load(sources, traceId)).items.filter(isOpen);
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

/** Several may be given, with commas between them. */
function statusesIn(query: Query): string[] {
  const statuses = query.all('status').flatMap((list) => list.toLowerCase().split(','));
  if (statuses.every((status) => STATUSES.some((known) => known === status))) return statuses;
  throw new ApiError(400, `status must be one or more of: ${STATUSES.join(', ')}`);
}

/** Reads the parameters that both lists take, and returns a function that applies them and `isWanted`. */
function pageOf(query: Query, { sourceLinks }: Sources) {
  const { offset, limit, describe } = query.page();
  const service = query.text('service');
  const search = query.text('q');
  const isFound = search ? searchFor(search) : () => true;
  const [severity, type] = [query.choice('severity', ['critical', 'warning']), query.choice('type', RACE_TYPES)];
  const [environment, version] = [query.text('environment'), query.text('version')];
  const [silenced, statuses] = [query.choice('silenced', ['include', 'only']), statusesIn(query)];
  const matches = (item: Shown) =>
    (!service || item.services.includes(service)) &&
    (!severity || item.severity === severity) &&
    (!type || item.type === type) &&
    (!environment || item.environments.includes(environment)) &&
    (!version || item.versions.includes(version)) &&
    isFound(item);
  const hasStatus = ({ status }: Shown) => statuses.length === 0 || statuses.includes(status);
  return <Item extends Shown>(all: readonly Item[], isWanted: (item: Item) => boolean) => {
    const matching = all.filter((item) => matches(item) && isWanted(item));
    const listed = matching.filter((item) => silenced === 'include' || isOpen(item) === (silenced === undefined));
    const items = listed.filter(hasStatus);
    const namesIn = (key: 'environments' | 'versions') => [...new Set(all.flatMap((item) => item[key]))].sort();
    const countOf = (wanted: string) => [wanted, listed.filter(({ status }) => status === wanted).length] as const;
    return {
      items: items.slice(offset, offset + limit).map((item) => withoutExamples(withSteps(item, sourceLinks))),
      total: items.length,
      silenced: matching.filter((item) => !isOpen(item) && hasStatus(item)).length,
      statuses: Object.fromEntries(STATUSES.map(countOf)),
      environments: namesIn('environments'),
      versions: namesIn('versions'),
      ...describe(items.length),
    };
  };
}

/** The routes of one finding or prediction. */
function detailQueries<Item extends Shown>(list: List<Item>): Queries {
  return {
    [`/${list.path}/:id`]: ({ params }, sources) => oneOf(list, sources, params.id!),

    async [`/${list.path}/:id/report`](query, sources) {
      const [item, key] = [await oneOf(list, sources, query.params.id!), query.text('example')];
      const example = item.examples.find((kept) => key === undefined || kept.key === key);
      if (!example) throw new ApiError(404, 'this example is no longer kept, since newer ones have taken its place');
      return { markdown: bugReport(item, example) };
    },
  };
}

export const raceQueries: Queries = {
  async '/races'(query, sources) {
    const [page, traceId] = [pageOf(query, sources), query.text('trace_id')];
    const confidence = query.choice('confidence', CONFIDENCES);
    const { items: all } = await FINDINGS.load(sources, traceId && traceIdOf(traceId));
    const { items, ...rest } = page(all, (race) => !confidence || race.confidence === confidence);
    return { races: items, ...rest, displaced: await sources.store.displaced('finding') };
  },

  async '/predictions'(query, sources) {
    const [page, risk] = [pageOf(query, sources), query.choice('risk', RISKS)];
    const { items, ...rest } = page((await PREDICTIONS.load(sources)).items, (item) => !risk || item.risk === risk);
    return { predictions: items, ...rest, displaced: await sources.store.displaced('prediction') };
  },

  ...detailQueries(FINDINGS),
  ...detailQueries(PREDICTIONS),
};
