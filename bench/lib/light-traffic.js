// The light load: traces of ten spans of about 400 bytes over three services, one request for each service.
import { seeded } from '../../test/support/random.js';
import { ID_MARK, ROUND_MARK, START } from './rounds.js';

const TRACES = 160;

const random = seeded(8);
const hex = (digits) => Array.from({ length: digits }, () => Math.floor(random() * 16).toString(16)).join('');
const pick = (...choices) => choices[Math.floor(random() * choices.length)];

const resources = Object.fromEntries(
  ['gateway', 'orders', 'payments'].map((name) => [
    name,
    {
      'service.name': name,
      'service.version': '2.14.1',
      'service.instance.id': `${name}-7d9f8b6c5-${hex(5)}`,
      'host.name': `node-${hex(4)}`,
      'deployment.environment.name': 'production',
      'telemetry.sdk.name': 'opentelemetry',
      'telemetry.sdk.language': 'go',
      'telemetry.sdk.version': '1.48.0',
    },
  ]),
);

const http = (route) => ({
  'http.request.method': pick('GET', 'POST'),
  'http.route': route,
  'url.path': route.replace(':id', Math.floor(random() * 1e6)),
  'url.scheme': 'https',
  'http.response.status_code': pick(200, 200, 200, 201, 404),
  'server.address': 'shop.internal',
  'server.port': 8443,
  'network.protocol.version': '1.1',
  'user_agent.original': pick('Mozilla/5.0 (X11; Linux x86_64) Firefox/139.0', 'okhttp/4.12.0', 'Go-http-client/1.1'),
  'app.request.id': hex(16),
});

const work = (name) => ({
  'code.function.name': `shop/internal/orders.${name}`,
  'code.file.path': `internal/orders/${name}.go`,
  'code.line.number': Math.floor(random() * 400),
  'thread.id': Math.floor(random() * 64),
  'app.tenant': pick('acme', 'globex', 'initech', 'umbrella'),
  'app.order.id': `ord_${hex(12)}`,
  'app.cart.items': Math.floor(random() * 12),
  'app.cache.hit': random() < 0.8,
  'app.region': pick('eu-west-1', 'us-east-2'),
  'app.feature.flags': pick('new-checkout,fast-tax', 'fast-tax', 'new-checkout'),
});

const sql = (text, values) => ({
  'db.system.name': 'postgresql',
  'db.namespace': 'shop',
  'db.query.text': text,
  'db.postgresql.values': values,
  'server.address': 'db.internal',
  'server.port': 5432,
});

/** One trace in twenty touches shared state, by SQL and by declared accesses in turn. */
function trace(index) {
  const [traceId, row] = [ID_MARK + hex(24), `row${ROUND_MARK}${index}`];
  const time = (ms) => START + BigInt(Math.floor((index + ms + random() / 4) * 1e6));
  const spans = [];
  const add = (service, parent, name, kind, from, to, attributes, events) => {
    const ids = { traceId, spanId: ID_MARK + hex(8), parentId: parent?.spanId };
    spans.push({
      resource: resources[service],
      scope: 'shop/instrumentation',
      ...ids,
      name,
      kind,
      start: time(from),
      end: time(to),
      attributes,
      events,
    });
    return spans.at(-1);
  };
  const state = (at, access) => {
    const attributes = { 'raceway.variable': `stock.${row}.count`, 'raceway.access': access, 'raceway.new_value': at };
    return index % 40 === 20 ? [{ name: 'raceway.state', time: time(at), attributes }] : [];
  };
  const hasSql = index % 40 === 0;
  const root = add('gateway', undefined, 'POST /orders/:id', 2, 0, 60, http('/orders/:id'));
  add('gateway', root, 'authorize', 1, 1, 4, work('authorize'));
  const orders = add(
    'orders',
    add('gateway', root, 'POST', 3, 5, 58, http('/v1/orders/:id')),
    'POST /v1/orders/:id',
    2,
    6,
    57,
    http('/v1/orders/:id'),
  );
  add(
    'orders',
    orders,
    'load',
    1,
    7,
    12,
    hasSql ? sql('SELECT count FROM stock WHERE id = $1', [row]) : work('load'),
    state(8, 'Read'),
  );
  add(
    'orders',
    orders,
    'save',
    1,
    14,
    22,
    hasSql ? sql('UPDATE stock SET count = $1 WHERE id = $2', ['7', row]) : work('save'),
    state(20, 'Write'),
  );
  const payments = add(
    'payments',
    add('orders', orders, 'POST', 3, 15, 55, http('/v1/charges')),
    'POST /v1/charges',
    2,
    16,
    54,
    http('/v1/charges'),
  );
  add('payments', payments, 'score', 1, 17, 30, work('score'));
  add('payments', payments, 'capture', 1, 31, 53, work('capture'));
  return spans;
}

/** The spans of each request of a round. */
export function lightRequests() {
  const drafts = Array.from({ length: TRACES }, (_, index) => trace(index)).flat();
  return Object.values(resources).map((resource) => drafts.filter((draft) => draft.resource === resource));
}
