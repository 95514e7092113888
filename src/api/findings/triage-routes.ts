import { Router } from 'express';
import { z } from 'zod';
import { type Change, DECISIONS } from '../../core/races/findings/triage.js';
import { ApiError, type Sources } from '../query.js';
import { withoutExamples } from '../races.js';
import { reply } from '../reply.js';
import { bodyOf, json } from '../snapshots/bodies.js';
import { trustedOnly } from '../trusted.js';
import { FINDINGS, type List, PREDICTIONS, type Shown } from './lists.js';
import { withSteps } from './steps.js';

const MAX_IDS = 1000;

const fields = z.strictObject({
  status: z.enum(DECISIONS).optional(),
  note: z.string().trim().max(4000).nullish(),
  release: z.string().trim().min(1).max(200).nullish(),
});

const checked = <Body extends Change>(schema: z.ZodType<Body>) =>
  schema
    .refine(({ status, note }) => status !== undefined || note !== undefined, 'needs a status or a note')
    .refine(({ status, release }) => status === 'resolved' || release === undefined, {
      path: ['release'],
      error: 'goes only with the status resolved',
    });

const [one, several] = [checked(fields), checked(fields.extend({ ids: z.array(z.string()).min(1).max(MAX_IDS) }))];

/** The routes that set the status of findings and predictions. */
export function triageRoutes(sources: Sources, isTrusted: boolean): Router {
  const trusted = trustedOnly(isTrusted, 'a status can hide a finding');
  const router = Router();
  for (const list of [FINDINGS, PREDICTIONS] as List<Shown>[]) {
    const changeOne = reply(
      async ({ params }, request) => (await apply(list, sources, [params.id!], bodyOf(one, request)))[0],
    );
    const changeSeveral = reply(async (_, request) => {
      const { ids, ...change } = bodyOf(several, request);
      return { [list.path]: (await apply(list, sources, ids, change)).map(withoutExamples) };
    });
    router
      .patch(`/api/${list.path}/:id`, trusted, json, changeOne)
      .patch(`/api/${list.path}`, trusted, json, changeSeveral);
  }
  return router;
}

/** Changes all or none, and resolves with them as they are now. */
async function apply(list: List<Shown>, sources: Sources, ids: readonly string[], change: Change): Promise<Shown[]> {
  const { subjectOf } = await list.lookUp(sources, ids);
  const subjects = [...new Set(ids)].map((id) => {
    try {
      return subjectOf(id);
    } catch (error) {
      throw error instanceof ApiError && ids.length > 1
        ? new ApiError(404, `${id.slice(0, 64)}: ${error.message}`)
        : error;
    }
  });
  await sources.store.statuses.change(list.kind, subjects, change, Date.now());
  const { get } = await list.lookUp(sources, ids);
  if (list === FINDINGS && change.status === 'resolved') {
    const sure = subjects.map(({ id }) => get(id)).filter(({ confidence }) => confidence !== 'possible');
    await resolvePredictions(
      sources,
      sure.flatMap(({ id, former_ids: formerIds }) => [id, ...formerIds]),
      change,
    );
  }
  return subjects.map(({ id }) => withSteps(get(id), sources.sourceLinks));
}

/** The prediction of a resolved finding is listed again. It is resolved too, so that it comes back only if it regresses. */
async function resolvePredictions(sources: Sources, ids: readonly string[], { release }: Change): Promise<void> {
  const { items, subjectOf } = await PREDICTIONS.lookUp(sources, ids);
  const own = items.filter(({ id, status }) => ids.includes(id) && status !== 'ignored');
  if (own.length === 0) return;
  const subjects = own.map(({ id }) => subjectOf(id));
  await sources.store.statuses.change('prediction', subjects, { status: 'resolved', release }, Date.now());
}
