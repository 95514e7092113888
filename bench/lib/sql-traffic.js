// The main load: four services whose spans are mostly SQL, in the proportions of recordings of real ORMs.
import { seeded } from '../../test/support/random.js';
import { application } from './application.js';
import { ID_MARK, ROUND_MARK, START } from './rounds.js';
import { STACKS } from './stacks.js';

const [REQUESTS, SPANS_EACH] = [24, 512];
const ROUND_MS = 4000;
const STATEMENT_MS = 0.4;
/**
 * `readOnly` is the share of requests that only read. `doubled` is the share of the other requests that arrive twice at
 * once, and so race.
 */
export const MIXES = {
  reads: { readOnly: 0.9, doubled: 0.05 },
  writes: { readOnly: 0.25, doubled: 0.3 },
};
/** The share of requests on an instance that records bound values. */
const WITH_VALUES = 0.4;
/** The share of requests that end in an exception, where the stack records those. */
const FAILING = 0.2;
const [SERVER, ERROR] = [2, 2];

const random = seeded(20);
const below = (limit) => Math.floor(random() * limit);
const hex = (digits) => Array.from({ length: digits }, () => below(16).toString(16)).join('');
const pick = (list) => list[below(list.length)];

const services = Object.entries(STACKS).map(([name, stack]) => {
  const instance = () => ({
    'service.name': name,
    'service.instance.id': `${name}-${hex(10)}`,
    'host.name': `node-${hex(4)}`,
    'telemetry.sdk.name': 'opentelemetry',
    'telemetry.sdk.language': stack.language,
    'telemetry.sdk.version': '1.45.0',
  });
  return { ...stack, routes: application(random, stack.shape), withValues: instance(), withoutValues: instance() };
});

function pickService() {
  let rest = random();
  return services.find(({ share }) => (rest -= share) < 0) ?? services[0];
}

/** A user's rows are theirs alone. Times, amounts and references differ in each round. */
function valueOf(column, row) {
  if (column.endsWith('id')) return row;
  if (/_at$|^valid_/.test(column)) return `2026-11-14 10:${10 + below(50)}:${10 + below(50)}.${ROUND_MARK}`;
  if (/amount|price|quantity/.test(column)) return `${ROUND_MARK}.${below(100)}`;
  if (/code|ref/.test(column)) return `r${hex(14)}${ROUND_MARK}`;
  if (column === 'notes') return `ask customer${ROUND_MARK}@example.com`;
  return pick(['open', 'standard', 'north', '1', '20']);
}

const http = (method, path, row) => ({
  'http.request.method': method,
  'http.route': path,
  'url.path': path.replace('{id}', row),
  'url.scheme': 'https',
  'http.response.status_code': 200,
  'server.address': 'rentals.internal',
  'server.port': 8080,
  'client.address': `10.4.${below(256)}.${below(256)}`,
  'network.peer.port': 32_768 + below(28_000),
  'network.protocol.version': '1.1',
  'user_agent.original': 'Mozilla/5.0 (X11; Linux x86_64) Firefox/139.0',
});

/** The spans of one request, in the order in which they end. Its times are milliseconds from `from`. */
function trace(service, route, { row, showsValues }, from) {
  const common = { resource: showsValues ? service.withValues : service.withoutValues, traceId: ID_MARK + hex(24) };
  const time = (ms) => START + BigInt(Math.floor((from + ms) * 1e6));
  const newSpan = (fields, parentId, start, end) => ({
    ...common,
    ...fields,
    spanId: ID_MARK + hex(8),
    parentId,
    start: time(start),
    end: time(end),
  });
  const steps = route.steps.map((step) => service.spans(step, { valueOf: (name) => valueOf(name, row), showsValues }));
  if (route.writes && service.begin) steps.unshift([service.begin]);
  if (route.writes && service.end) steps.push([service.end]);

  const method = route.writes ? 'POST' : 'GET';
  const served = { scope: service.scope, name: `${method} ${route.path}`, kind: SERVER };
  const pace = Math.max(STATEMENT_MS, 20 / steps.length);
  const root = newSpan(
    { ...served, attributes: http(method, route.path, row) },
    undefined,
    0,
    (steps.length + 1) * pace,
  );
  if (service.exception && random() < FAILING) {
    root.events = [{ name: 'exception', time: root.end, attributes: service.exception }];
    root.status = { code: ERROR };
  }
  const inner = steps.flatMap((nested, at) => {
    let parent = root;
    const margin = (depth) => (0.1 + 0.05 * depth) * pace;
    const add = (fields, depth) =>
      (parent = newSpan(fields, parent.spanId, at * pace + margin(depth), (at + 1) * pace - margin(depth)));
    return nested.map(add).reverse();
  });
  return [...inner, root];
}

/** The spans of each request of a round. A trace may be cut between two requests, as an SDK's batches cut it. */
export function sqlRequests({ readOnly, doubled }) {
  const spans = [];
  const total = REQUESTS * SPANS_EACH;
  for (let serial = 100; spans.length < total - 100; serial++) {
    const service = pickService();
    const writes = random() >= readOnly;
    const route = pick(service.routes.filter((candidate) => candidate.writes === writes));
    const from = (ROUND_MS * spans.length) / total + random();
    const user = { row: `${ROUND_MARK}${serial}`, showsValues: random() < WITH_VALUES };
    spans.push(...trace(service, route, user, from));
    if (writes && random() < doubled) spans.push(...trace(service, route, user, from + random() / 4));
  }
  return Array.from({ length: REQUESTS }, (_, at) => spans.slice(at * SPANS_EACH, (at + 1) * SPANS_EACH));
}
