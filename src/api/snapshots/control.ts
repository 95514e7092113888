import { Router } from 'express';
import type { Breakpoint } from '../../core/snapshots/model.js';
import type { SnapshotStore } from '../../store/snapshots.js';
import { ApiError, traceIdOf } from '../query.js';
import { reply } from '../reply.js';
import { trustedOnly } from '../trusted.js';
import { bodyOf, changes, checkRoom, consistent, creation, json, killSwitch, newBreakpoint } from './bodies.js';
import type { Streams } from './streams.js';

export interface BreakpointList {
  readonly breakpoints: Breakpoint[];
  /** The services whose kill switch is on, and those that are listening for breakpoints. */
  readonly killed: string[];
  readonly listening: string[];
}

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new ApiError(404, `there is no such ${what}`);
  return value;
}

/** The routes by which people set breakpoints and read snapshots. */
export function controlRoutes(store: SnapshotStore, streams: Streams, isTrusted: boolean): Router {
  const trusted = trustedOnly(isTrusted, "a breakpoint reads a program's memory");
  const told = (event: string, breakpoint: Breakpoint) => {
    streams.tell(breakpoint.service_name, event, breakpoint);
    return breakpoint;
  };

  const list = reply(async (query): Promise<BreakpointList> => ({
    breakpoints: await store.breakpoints(query.text('service')),
    killed: await store.killed(),
    listening: await streams.services(),
  }));
  const create = reply(async (_, request) => {
    const given = bodyOf(creation, request);
    return told(
      'breakpoint_created',
      await store.put(given.service_name, (existing) => newBreakpoint(given, 'api', existing)),
    );
  });
  const change = reply(async ({ params }, request) => {
    const given = bodyOf(changes, request);
    const changed = await store.change(params.id!, (old) => {
      const hasNewCondition = given.condition !== undefined && given.condition !== old.condition;
      const isOutdated = old.status === 'too_hot' || (old.status === 'unknown_variable' && hasNewCondition);
      return consistent({ ...old, ...given, ...(isOutdated && { status: '', unknown_variables: undefined }) });
    });
    return told('breakpoint_updated', found(changed, 'breakpoint'));
  });
  const remove = reply(async ({ params }) =>
    told('breakpoint_deleted', found(await store.remove(params.id!, Date.now()), 'breakpoint')),
  );
  const restore = reply(async ({ params }) =>
    told('breakpoint_created', found(await store.restore(params.id!, checkRoom), 'breakpoint')),
  );
  const kill = reply(async ({ params }, request) => {
    const state = bodyOf(killSwitch, request);
    await store.setKillSwitch(params.name!, state.enabled);
    streams.tell(params.name!, 'kill_switch', state);
    return state;
  });
  const snapshots = reply(async (query) => {
    const [page, trace] = [query.page(), query.text('trace_id')];
    const filter = {
      service: query.text('service'),
      breakpoint: query.text('breakpoint_id'),
      trace_id: trace && traceIdOf(trace),
      environment: query.text('environment'),
      ...query.range(),
    };
    const listed = await store.list(page, filter);
    return { ...listed, environments: await store.environments(), ...page.describe(listed.total) };
  });
  const snapshot = reply(async ({ params }) => found(await store.snapshot(params.id!), 'snapshot'));

  return Router()
    .get('/api/breakpoints', trusted, list)
    .post('/api/breakpoints', trusted, json, create)
    .patch('/api/breakpoints/:id', trusted, json, change)
    .delete('/api/breakpoints/:id', trusted, remove)
    .post('/api/breakpoints/:id/restore', trusted, restore)
    .post('/api/services/:name/kill-switch', trusted, json, kill)
    .get('/api/snapshots', trusted, snapshots)
    .get('/api/snapshots/:id', trusted, snapshot);
}
