import { type Request, type RequestHandler, Router } from 'express';
import { scrubPlain } from '../../core/scrub/plain.js';
import type { Scrubber } from '../../core/scrub/scrubber.js';
import { parseCondition, parseTemplate, unknownNamesIn } from '../../core/snapshots/expression.js';
import type { Breakpoint, Capture } from '../../core/snapshots/model.js';
import type { SnapshotStore } from '../../store/snapshots.js';
import { bodyOf, capture, json, newBreakpoint, registration, report, statusEvent } from './bodies.js';
import type { Streams } from './streams.js';

type Place = Pick<Breakpoint, 'label' | 'function_name' | 'file_path' | 'line_number'>;

/** A label survives a change of the code around it. */
const isAt = (a: Place, b: Place) =>
  a.label === b.label &&
  (a.label ? a.function_name === b.function_name : a.file_path === b.file_path && a.line_number === b.line_number);

/** The routes of applications. They have no envelope, and none can make a program stop at a line of the caller's choice. */
export function sdkRoutes(store: SnapshotStore, streams: Streams, scrubber: Scrubber): Router {
  const serviceOf = (request: Request) => String(request.params.service);
  const active: RequestHandler = async (request, response) =>
    void response.json((await streams.states(serviceOf(request)))(serviceOf(request)));

  const takeEvents: RequestHandler = async (request, _response, next) => {
    for (const event of bodyOf(report, request).events) {
      const { breakpoint_id: id, status, unknown_variables: unknown } = statusEvent.safeParse(event).data ?? {};
      if (!id || !status) continue;
      const service = serviceOf(request);
      const changed = await store.change(id, (old) =>
        old.service_name === service && old.enabled
          ? { ...old, status, unknown_variables: unknown, enabled: status !== 'too_hot' }
          : old,
      );
      if (changed?.status === 'too_hot') streams.tell(changed.service_name, 'breakpoint_updated', changed);
    }
    next();
  };

  const register: RequestHandler = async (request, response) => {
    const given = bodyOf(registration, request);
    const breakpoint = await store.put(given.service_name, (existing) => {
      const known = existing.find((other) => other.origin === 'code' && isAt(other, given));
      return known ? { ...known, ...given } : newBreakpoint(given, 'code', existing);
    });
    streams.tell(given.service_name, 'breakpoint_created', breakpoint);
    response.json(breakpoint);
  };

  const take: RequestHandler = async (request, response) => {
    const { evaluated, ...given } = bodyOf(capture, request);
    const breakpoint = (await store.breakpoints(given.service_name)).find((known) =>
      given.breakpoint_id ? known.id === given.breakpoint_id : isAt(known, given),
    );
    // No error, since a breakpoint may be deleted while its captures are on their way, and SDKs pause after errors.
    if (!breakpoint) return void response.json({ stored: false });
    if (!evaluated) await noteUnknownVariables(store, breakpoint, given.variables);
    const holds = evaluated || parseCondition(breakpoint.condition)(given.variables);
    const added = holds ? await store.add(scrubbed(given, breakpoint, scrubber), Date.now()) : undefined;
    if (added) streams.tell(breakpoint.service_name, 'breakpoint_updated', added.breakpoint);
    response.json({ stored: added !== undefined, id: added?.id });
  };

  return Router()
    .get('/sdk/snapshots/active/:service', active)
    .post('/sdk/snapshots/active/:service', json, takeEvents, active)
    .post('/sdk/snapshots/auto-register', json, register)
    .post('/sdk/snapshots/capture', json, take)
    .get('/sdk/snapshots/stream/:service', (request, response) => streams.serve(serviceOf(request), response));
}

/** For an SDK that leaves the condition to the bridge, and so cannot say this itself. */
async function noteUnknownVariables(store: SnapshotStore, breakpoint: Breakpoint, variables: object): Promise<void> {
  const unknown = unknownNamesIn(breakpoint.condition, variables);
  if (unknown.join() === (breakpoint.unknown_variables ?? []).join()) return;
  await store.change(breakpoint.id, (old) =>
    unknown.length > 0
      ? { ...old, status: 'unknown_variable', unknown_variables: unknown }
      : { ...old, status: '', unknown_variables: undefined },
  );
}

function scrubbed(given: Capture, { id, mode, log_template: template }: Breakpoint, scrubber: Scrubber): Capture {
  const variables = scrubPlain(given.variables, scrubber) as Capture['variables'];
  const isLog = mode === 'logpoint';
  return {
    ...given,
    breakpoint_id: id,
    variables: isLog ? {} : variables,
    message: scrubber.text(given.message || (isLog ? parseTemplate(template)(variables) : ''), false),
    stack_trace: scrubber.text(given.stack_trace, false),
    request_context: scrubPlain(given.request_context, scrubber) as Capture['variables'],
  };
}
