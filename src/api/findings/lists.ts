// Findings and predictions as a bridge shows them: with their status, their releases and what they have cost.
import { type Activity, historyOf, impactOf, placesOf } from '../../core/races/findings/activity.js';
import type { Facts } from '../../core/races/findings/facts.js';
import { type Finding, findingOf, type FindingRecord, listFindings } from '../../core/races/findings/finding.js';
import { withMarkers } from '../../core/races/findings/markers.js';
import { listPredictions, type Prediction } from '../../core/races/findings/prediction.js';
import { groupByBug } from '../../core/races/findings/successors.js';
import { statusOf } from '../../core/races/findings/triage.js';
import type { Certainty } from '../../core/races/race.js';
import type { RelatedPredictions } from '../../store/lookup.js';
import type { StoredProof } from '../../store/proofs.js';
import type { Kind, Subject } from '../../store/triage/statuses.js';
import { triedOn } from '../proofs/trials.js';
import { ApiError, type Sources } from '../query.js';
import { withSteps } from './steps.js';

type Triaged = ReturnType<typeof statusOf> & ReturnType<typeof placesOf> & { readonly proofs: StoredProof[] };

export type Shown = Finding<Certainty> & Triaged;
export type ShownPrediction = Prediction & Triaged;
export type ShownFinding = Finding &
  Triaged & { readonly history: ReturnType<typeof historyOf>; readonly impact: ReturnType<typeof impactOf> };

export interface Loaded<Item> {
  /** Those that have regressed come first. */
  readonly items: Item[];
  /** Throws `ApiError` if there is none. */
  readonly get: (id: string) => Item;
  readonly subjectOf: (id: string) => Subject;
}

export interface List<Item> {
  readonly kind: Kind;
  /** Below /api. */
  readonly path: string;
  load(sources: Sources, traceId?: string): Promise<Loaded<Item>>;
  /** Has at least those with these ids or former ids. Its cost does not depend on how many the store has. */
  lookUp(sources: Sources, ids: readonly string[]): Promise<Loaded<Item>>;
}

export const isOpen = ({ silenced }: Finding<Certainty>): boolean => silenced === undefined;

export const FINDINGS: List<ShownFinding> = {
  kind: 'finding',
  path: 'races',
  load: async (sources, traceId) => showFindings(sources, await sources.store.findingRecords(traceId)),
  lookUp: async (sources, ids) => showFindings(sources, await sources.store.lookUpFindings(ids)),
};

export const PREDICTIONS: List<ShownPrediction> = {
  kind: 'prediction',
  path: 'predictions',
  async load(sources) {
    const { store } = sources;
    return showPredictions(sources, {
      predictions: await store.predictionRecords(),
      findings: await store.findingRecords(),
    });
  },
  async lookUp(sources, ids) {
    const { predictions, findings } = await sources.store.lookUpPredictions(ids);
    // A finding's status may be kept under another id of its bug.
    const bugs = findings.length > 0 ? await sources.store.lookUpFindings(findings.map(({ id }) => id)) : [];
    return showPredictions(sources, { predictions, findings: bugs });
  },
};

/** A set without facts, which notes what it is asked for. */
class AskedFacts extends Set<string> {
  override has(fact: string): boolean {
    this.add(fact);
    return false;
  }
}

/** Makes a list with only those facts loaded that it asks for. The store may have tens of thousands. */
async function withFacts<Item>({ store }: Sources, list: (facts: Facts) => Item[]): Promise<Item[]> {
  const asked = new AskedFacts();
  const withoutFacts = list(asked);
  const facts = asked.size > 0 ? await store.facts([...asked]) : asked;
  return facts.size > 0 ? list(facts) : withoutFacts;
}

async function showFindings(sources: Sources, records: readonly FindingRecord[]): Promise<Loaded<ShownFinding>> {
  const { accepted } = sources.detection;
  const byId = new Map(records.map((record) => [record.id, record]));
  const statuses = await sources.store.statuses.load('finding', [...byId.keys()]);
  const proofs = await sources.store.proofs.of([...byId.keys()]);
  const show = (stored: Finding): ShownFinding => {
    // An earlier release stored its examples without markers.
    const finding = withMarkers(stored);
    const { activity } = byId.get(finding.id)!;
    const triage = statusOf(statuses.get(finding.id));
    // After a regression, the first example is of code that has changed since.
    const examples = finding.examples.toSorted((a, b) => (triage.regression ? b.time.localeCompare(a.time) : 0));
    return {
      ...finding,
      examples,
      ...triage,
      ...placesOf(activity),
      proofs: [finding.id, ...finding.former_ids].flatMap((id) => proofs.get(id) ?? []),
      impact: impactOf(activity),
      // Only for those that are sent, since it costs more than all the rest.
      get history() {
        return historyOf(activity);
      },
    };
  };
  const all = await withFacts(sources, (facts) => listFindings(records, accepted, facts));
  return loaded(all.map(show), byId, (id) => {
    // A deadlock's victim tags its spans with a finding of its own, which the list leaves out once both sides are known.
    const finding = byId.has(id) && findingOf(byId.get(id)!, accepted);
    if (!finding) throw new ApiError(404, 'no finding has this id');
    return show(finding);
  });
}

async function showPredictions(
  sources: Sources,
  { predictions, findings }: RelatedPredictions,
): Promise<Loaded<ShownPrediction>> {
  const byId = new Map(predictions.map((record) => [record.id, record]));
  const statuses = await sources.store.statuses.load('prediction', [...byId.keys()]);
  const notReproduced = await sources.store.proofs.notReproduced();
  const unresolved = await withoutResolved(sources, findings);
  const all = await withFacts(sources, (facts) =>
    listPredictions(predictions, unresolved, sources.detection.accepted, facts),
  );
  const show = (item: Prediction) => ({
    ...withMarkers(item),
    ...statusOf(statuses.get(item.id)),
    ...placesOf(byId.get(item.id)!.activity),
    // Only for those that are sent, since each trial is matched against its routes.
    get proofs() {
      return notReproduced.filter((proof) => triedOn(proof, item));
    },
  });
  return loaded(all.map(show), byId, () => {
    throw new ApiError(404, 'no prediction has this id. If it has happened, it is among the races');
  });
}

/** A finding takes the place of its predictions only until it is resolved. Then they can tell that the fix has failed. */
async function withoutResolved({ store }: Sources, findings: readonly FindingRecord[]): Promise<FindingRecord[]> {
  const bugs = groupByBug(findings);
  const statuses = await store.statuses.load(
    'finding',
    bugs.map(([shown]) => shown!.id),
  );
  return bugs.filter(([shown]) => statuses.get(shown!.id)?.status !== 'resolved').flat();
}

function loaded<Item extends Shown>(
  items: Item[],
  records: ReadonlyMap<string, { readonly activity?: Activity | undefined }>,
  unlisted: (id: string) => Item,
): Loaded<Item> {
  const isRegressed = ({ status }: Item) => Number(status === 'regressed');
  const get = (id: string) =>
    items.find((item) => item.id === id) ?? items.find((item) => item.former_ids.includes(id)) ?? unlisted(id);
  return {
    items: items.sort((a, b) => isRegressed(b) - isRegressed(a)),
    get,
    subjectOf(given) {
      const { id, services } = get(given);
      return { id, services, versions: records.get(id)!.activity?.versions ?? [] };
    },
  };
}

export async function oneOf<Item extends Shown>(list: List<Item>, sources: Sources, id: string): Promise<Item> {
  return withSteps((await list.lookUp(sources, [id])).get(id), sources.sourceLinks);
}
