// The load: traces of ten spans of about 400 bytes over three services, one request for each service.
import { buildRequest } from '../../dist/core/otlp/build.js';
import { toJson } from '../../dist/core/otlp/to-json.js';
import { seeded } from '../../test/support/random.js';

export const TRACES_PER_ROUND = 160;
export const SPANS_PER_ROUND = 10 * TRACES_PER_ROUND;

// Each round is a copy of one template in which these marks are overwritten, so that ids, rows and times never repeat.
const ID_MARK = 'c0ffee11';
const ROW_MARK = 'rowmarks';
const ERA = 418_165_100;
const START = (BigInt(ERA) << 32n) + 1_000_000n;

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
  const [traceId, row] = [ID_MARK + hex(24), `${ROW_MARK}${index}`];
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

function offsetsOf(bytes, mark) {
  const found = [];
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1)) found.push(at);
  return found;
}

/** Odd multipliers map rounds to prefixes one to one, and scatter them as random ids would be. */
const prefixOf = (round, salt) => Math.imul(round + 1, salt | 1) >>> 0;

function protobufTemplate(bytes) {
  const era = Buffer.alloc(4);
  era.writeUInt32LE(ERA);
  const [ids, times] = [offsetsOf(bytes, Buffer.from(ID_MARK, 'hex')), offsetsOf(bytes, era)];
  return (copy, round) => {
    for (const at of ids) copy.writeUInt32BE(prefixOf(round, copy.readInt32BE(at + 4)), at);
    for (const at of times) copy.writeUInt32LE(ERA + round, at);
  };
}

function jsonTemplate(bytes) {
  const seconds = String(START).slice(0, 8);
  const [ids, times] = [offsetsOf(bytes, ID_MARK), offsetsOf(bytes, `"${seconds}`)];
  return (copy, round) => {
    const prefix = (at) => prefixOf(round, parseInt(copy.latin1Slice(at + 8, at + 16), 16));
    for (const at of ids) copy.latin1Write(prefix(at).toString(16).padStart(8, '0'), at);
    for (const at of times) copy.latin1Write(String(Number(seconds) + round), at + 1);
  };
}

const drafts = Array.from({ length: TRACES_PER_ROUND }, (_, index) => trace(index)).flat();

/** Returns a function that gives the three requests of a round, each as `{ body, spans }`. */
export function traffic(encoding = 'proto') {
  const templates = Object.values(resources).map((resource) => {
    const own = drafts.filter((draft) => draft.resource === resource);
    const bytes = encoding === 'json' ? Buffer.from(toJson('traces', buildRequest(own))) : buildRequest(own);
    return {
      bytes,
      spans: own.length,
      rows: offsetsOf(bytes, ROW_MARK),
      patch: (encoding === 'json' ? jsonTemplate : protobufTemplate)(bytes),
    };
  });
  return (round) =>
    templates.map(({ bytes, spans, rows, patch }) => {
      const body = Buffer.from(bytes);
      patch(body, round);
      for (const at of rows) body.latin1Write(round.toString(36).padStart(8, '0'), at);
      return { body, spans };
    });
}
