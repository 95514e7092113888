import { expect } from 'vitest';
import { eventually } from './bridge.js';

export const withJson = (method, body, headers) => ({
  method,
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(body),
});

/** What tests do with the breakpoints of one service. */
export function breakpointsOf(bridge, service) {
  const list = async () => (await bridge.api(`/api/breakpoints?service=${service}`)).breakpoints;
  const snapshots = async () => (await bridge.api(`/api/snapshots?service=${service}`)).snapshots;
  return {
    list,
    snapshots,
    set: (fields) => bridge.api('/api/breakpoints', withJson('POST', { service_name: service, ...fields })),
    change: ({ id }, fields) => bridge.api(`/api/breakpoints/${id}`, withJson('PATCH', fields)),
    kill: (enabled) => bridge.api(`/api/services/${service}/kill-switch`, withJson('POST', { enabled })),
    becomes: ({ id }, fields) =>
      eventually(async () => expect((await list()).find((row) => row.id === id)).toMatchObject(fields)),
    /** A request as an application makes it. */
    async sdk(route, body, headers) {
      const reply = await fetch(
        `${bridge.endpoints.http}/sdk/snapshots/${route}`,
        body ? withJson('POST', body, headers) : { headers },
      );
      return reply.json();
    },
  };
}
