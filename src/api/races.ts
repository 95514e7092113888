import { Router } from 'express';
import type { Detection } from '../races/accepted.js';
import { byImportance, type Finding, findingOf } from '../races/finding.js';
import { CONFIDENCES, RACE_TYPES } from '../races/race.js';
import type { Store } from '../store/store.js';
import { ApiError, choiceParameter, pageOf, parameter, reply, traceIdOf } from './reply.js';

export async function findingsIn(store: Store, { accepted }: Detection, traceId?: string): Promise<Finding[]> {
  return (await store.tallies(traceId)).flatMap((tally) => findingOf(tally, accepted) ?? []).sort(byImportance);
}

export function raceRoutes(store: Store, detection: Detection): Router {
  const list = reply(async (request) => {
    const { offset, limit, describe } = pageOf(request);
    const [service, traceId] = [parameter(request, 'service'), parameter(request, 'trace_id')];
    const severity = choiceParameter(request, 'severity', ['critical', 'warning']);
    const type = choiceParameter(request, 'type', RACE_TYPES);
    const confidence = choiceParameter(request, 'confidence', CONFIDENCES);
    const silenced = choiceParameter(request, 'silenced', ['include', 'only']);
    const matching = (await findingsIn(store, detection, traceId && traceIdOf(traceId))).filter(
      (race) =>
        (!service || race.services.includes(service)) &&
        (!severity || race.severity === severity) &&
        (!type || race.type === type) &&
        (!confidence || race.confidence === confidence),
    );
    const hidden = matching.filter((race) => race.silenced !== undefined);
    const races =
      silenced === 'include' ? matching : silenced ? hidden : matching.filter((race) => race.silenced === undefined);
    const page = races.slice(offset, offset + limit).map((race) => ({ ...race, examples: undefined }));
    return { races: page, total: races.length, silenced: hidden.length, ...describe(races.length) };
  });

  const one = reply(async ({ params }) => {
    const tally = await store.tally(String(params.id));
    const finding = tally && findingOf(tally, detection.accepted);
    if (!finding) throw new ApiError(404, 'no finding has this id');
    return finding;
  });

  return Router().get('/races', list).get('/races/:id', one);
}
