// The real Collector and the bridge get the same config and the same data.
import { beforeAll, expect, it } from 'vitest';
import { clientOf, eventually } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import * as m from '../support/metrics.js';
import { CLIENT, CONSUMER, event, otlp, pairs, request, span } from '../support/notation.js';
import { itemsAt, onBoth } from '../support/side-by-side.js';

beforeAll(() => collectorBinary().then(() => undefined));

const byName = (entries, make) => Object.fromEntries(Object.keys(entries).map((name) => make(name, entries[name])));

/** Starts each side on what `configure` gives, behind an OTLP receiver, and resolves with what `use` gives for each. */
function compare(configure, use) {
  return onBoth(async ({ start, address, backend }) => {
    const endpoint = await address();
    const config = {
      receivers: { otlp: { protocols: { http: { endpoint } } } },
      ...(await configure(backend.url, address)),
    };
    await start(config);
    return use({ ...clientOf({ http: `http://${endpoint}` }), backend, config });
  });
}

const ODD = 'a "b" \\ c\nup 1 <é😀>';

function traffic() {
  const get = (ms, attributes) => request(0, ms).with({ 'http.method': 'GET', ...attributes });
  const thrown = (type) => event(1, 'exception', { 'exception.type': type, zone: 'event' });
  const body = otlp(
    ...[0, 0.25, 2, 2.001, 64, 333.3, 1000, 20_000].map((ms) => get(ms, { 'http.status': 200 })),
    get(-5, { 'http.status': '200', 'http.request.id': 1 }),
    get(7, { 'http.status': 500 }).failed(),
    get(7, { 'http.method': ['a', 1], 'http.status': 1.5, zone: { b: true, a: 'x' } }).as({ status: { code: 1 } }),
    span(ODD, 0, 12, thrown('A'), thrown('A'), thrown('B'), event(2, 'plain')).as({ kind: CLIENT }).on('cart'),
    span('sampled', 0, 3)
      .as({ kind: CONSUMER, resource: { zone: 'east', 'service.namespace': 'shop' } })
      .on('mail'),
    span('replica', 0, 3).on('cart', { instance: 'second' }),
    span('nameless', 0, 3).as({ resource: { 'service.name': undefined } }),
  );
  for (const { scope, spans } of body.resourceSpans.flatMap(({ scopeSpans }) => scopeSpans)) {
    scope.version = '1.2';
    for (const each of spans) if (each.name === 'sampled') each.traceState = 'vendor=x,ot=th:c';
  }
  return body;
}

const SPAN_METRICS = {
  spanmetrics: {},
  'span_metrics/dimensions': {
    namespace: 'app',
    dimensions: [{ name: 'http.method', default: 'none' }, { name: 'zone' }],
    calls_dimensions: [{ name: 'http.status' }],
    exclude_dimensions: ['span.kind', 'collector.instance.id'],
    histogram: { unit: 's', explicit: { buckets: ['250us', '2ms', '1s'] }, dimensions: [{ name: 'host.name' }] },
    events: { enabled: true, dimensions: [{ name: 'exception.type' }] },
    exemplars: { enabled: true, max_per_data_point: 2 },
    include_instrumentation_scope: ['test'],
    enable_metrics_sampling_method: true,
  },
  'span_metrics/delta': { aggregation_temporality: 'AGGREGATION_TEMPORALITY_DELTA', dimensions: [{ glob: 'http.*' }] },
  'span_metrics/exponential': { histogram: { exponential: { max_size: 12 } } },
  'span_metrics/limited': {
    namespace: '',
    histogram: { disable: true },
    aggregation_cardinality_limit: 1,
    // Only the bridge keeps these in an overflow series.
    exclude_dimensions: ['service.name', 'span.kind', 'status.code', 'collector.instance.id'],
    resource_metrics_key_attributes: ['service.name'],
  },
};

/** Without what differs between any two runs, and with numbers as JSON and protobuf both give them. */
function comparable(points) {
  const isVolatile = (key) => /TimeUnixNano$|^timeUnixNano$|^pairs$/.test(key);
  const replace = (key, value) => (isVolatile(key) ? undefined : key === 'collector.instance.id' ? 'any' : value);
  const sortKeys = (key, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
  const isDefault = (value) => value === '0' || value === 0 || value === '';
  return points
    .map((point) => JSON.parse(JSON.stringify(point, replace)))
    .map((point) =>
      JSON.stringify(point, (key, value) => (/^\D/.test(key) && isDefault(value) ? undefined : sortKeys(key, value))),
    )
    .sort();
}

it('span_metrics gives the same points as the Collector, from the first flush on', async () => {
  const body = traffic();
  const idOf = (name) => name.replace(/\W/, '_');
  const configure = (url) => ({
    connectors: byName(SPAN_METRICS, (name, keys) => [name, { ...keys, metrics_flush_interval: '200ms' }]),
    exporters: byName(SPAN_METRICS, (name) => [
      `otlp_http/${idOf(name)}`,
      { endpoint: `${url}/${idOf(name)}`, sending_queue: { num_consumers: 1 } },
    ]),
    service: {
      pipelines: {
        traces: { receivers: ['otlp'], exporters: Object.keys(SPAN_METRICS) },
        ...byName(SPAN_METRICS, (name) => [
          `metrics/${idOf(name)}`,
          { receivers: [name], exporters: [`otlp_http/${idOf(name)}`] },
        ]),
      },
    },
  });
  const { collector, bridge } = await compare(configure, async ({ post, backend }) => {
    expect((await post(body)).status).toBe(200);
    const flushesOf = (name) => {
      const own = backend.requests.filter(({ path }) => path.startsWith(`/${idOf(name)}/`));
      const flushes = own.map((each) => comparable(m.listPoints(each.body))).filter((points) => points.length > 0);
      const wanted = name.endsWith('delta') ? 1 : 2;
      expect(flushes.length).toBeGreaterThanOrEqual(wanted);
      return [name, flushes.slice(0, wanted)];
    };
    return eventually(() => byName(SPAN_METRICS, flushesOf));
  });
  expect(collector.spanmetrics[1]).toHaveLength(12);
  expect(bridge).toEqual(collector);
});

const SCRAPES = {
  prometheus: {},
  'prometheus/labels': {
    ...{ namespace: 'my.app', const_labels: { zone_id: ODD }, send_timestamps: true, enable_open_metrics: true },
    resource_to_telemetry_conversion: { enabled: true },
  },
  'prometheus/short': {
    ...{
      translation_strategy: 'UnderscoreEscapingWithoutSuffixes',
      without_scope_info: true,
      enable_open_metrics: true,
    },
    resource_constant_labels: { included: ['k8s.*', 'os.typ?'], excluded: ['k8s.pod.uid'] },
  },
  'prometheus/utf8': { translation_strategy: 'NoUTF8EscapingWithSuffixes', namespace: 'n' },
  'prometheus/raw': { translation_strategy: 'NoTranslation', enable_open_metrics: true },
  'prometheus/old': { add_metric_suffixes: false },
};

const ACCEPTS = [
  '*/*',
  'application/openmetrics-text;version=1.0.0,application/openmetrics-text;version=0.0.1;q=0.75,text/plain;version=0.0.4;q=0.5',
  'application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.6,text/plain;version=0.0.4;escaping=allow-utf-8;q=0.3',
];

function measurements() {
  const { point } = m;
  const resource = {
    ...{ 'service.name': 'cart', 'service.namespace': 'shop', 'service.instance.id': 'a' },
    ...{ 'os.type': 'linux', 'k8s.pod.name': ODD, 'k8s.pod.uid': 7 },
  };
  const scope = { name: 'meter', version: '2', attributes: pairs({ 'team.name': 'x', version: 'hidden' }) };
  const exemplar = (asDouble) => ({ asDouble, timeUnixNano: '1500000000', traceId: 'ab'.repeat(16) });
  const buckets = { count: 6, sum: 2.5, explicitBounds: [0.00001, 2, 2.5, 1e6], bucketCounts: [1, 0, 2, 1, 2] };
  const values = {
    text: ODD,
    '1st': true,
    'a..b': 1.5,
    _c: 2 ** 40,
    list: [1, '<a>'],
    map: { b: 1, a: [0.5] },
    none: '',
  };
  const units = ['ms', 'By/s', '1', '%', '{request}', '{packet}/min', 'm/s2', 'kg', '1/h', 'my unit'];
  const deltas = (times) => [
    m.deltaCounter('jobs.done', [point({ asInt: 3 }, {}, times)]),
    m.deltaHistogram('jobs.time', [point(buckets, {}, times)], { unit: 's' }),
  ];
  const first = [
    m.gauge('queue.depth', [point({ asInt: -3 }, values)], { description: ODD }),
    m.gauge(
      'numbers',
      [1234567, 1e21, 0.00001234, 0.1, 'NaN', '-Infinity'].map((asDouble, id) => point({ asDouble }, { id })),
    ),
    ...units.flatMap((unit, id) => [
      m.gauge(`gauge${id}`, [point({ asInt: 1 })], { unit }),
      m.counter(`total.counter${id}`, [point({ asInt: 1 })], { unit }),
    ]),
    m.counter('sent.bytes.total', [point({ asDouble: 5, exemplars: [exemplar(1), exemplar(2)] })], { unit: 'By' }),
    m.upDownCounter('2xx..open-now', [point({ asInt: 4 })], { unit: '1' }),
    m.histogram('wait', [point({ ...buckets, exemplars: [2, 2.1, 2.2, 5e6].map(exemplar) })], { unit: 's' }),
    m.exponentialHistogram('size', [point({ count: 3, sum: 9, scale: 1, positive: { bucketCounts: [1, 2] } })]),
    m.summary('pause', [point({ count: 2, sum: 3, quantileValues: [{ quantile: 1, value: 2 }, { value: 1 }] })]),
    m.gauge('ended', [point({ asInt: 1 })]),
    m.gauge('clash', [point({ asInt: 1 }, { job: 'mine' })]),
    { name: 'falling', sum: { aggregationTemporality: 1, dataPoints: [point({ asInt: 1 })] } },
    ...deltas([1, 2]),
  ];
  const second = [
    m.gauge('ended', [point({ flags: 1 })]),
    m.gauge('gauge0', [point({ asInt: 9 }, {}, [1, 1])], { unit: 'ms' }),
    ...deltas([2, 3]),
  ];
  return [
    m.metricsRequest(first, resource, scope),
    m.metricsRequest(second, resource, scope),
    m.metricsRequest([m.gauge('last', [point({ asInt: 1 })])], { 'service.name': 'alone' }),
  ];
}

async function scrape(endpoint, accept = '*/*') {
  const reply = await fetch(`http://${endpoint}/metrics`, { headers: { accept } });
  return { type: reply.headers.get('content-type'), lines: (await reply.text()).split('\n').sort() };
}

it('the prometheus exporter serves the same text as the Collector, in each format', async () => {
  const configure = async (_, address) => {
    const exporters = {};
    for (const [name, keys] of Object.entries(SCRAPES)) exporters[name] = { ...keys, endpoint: await address() };
    return { exporters, service: { pipelines: { metrics: { receivers: ['otlp'], exporters: Object.keys(SCRAPES) } } } };
  };
  const { collector, bridge } = await compare(configure, async ({ post, config }) => {
    for (const body of measurements()) expect((await post(body, {}, '/v1/metrics')).status).toBe(200);
    const scrapes = {};
    for (const [name, { endpoint }] of Object.entries(config.exporters)) {
      await eventually(async () => expect((await scrape(endpoint)).lines.join()).toContain('job="alone"'));
      for (const [index, accept] of ACCEPTS.entries()) scrapes[`${name} ${index}`] = await scrape(endpoint, accept);
    }
    return scrapes;
  });
  expect(collector['prometheus 0'].lines.length).toBeGreaterThan(100);
  expect(bridge).toEqual(collector);
});

it('forward gives each pipeline behind it the same spans as in the Collector', async () => {
  const body = traffic();
  const marking = (key) => ({ actions: [{ key, value: true, action: 'insert' }] });
  const configure = (url) => ({
    processors: byName({ first: 0, a: 0, b: 0 }, (key) => [`attributes/${key}`, marking(key)]),
    connectors: { forward: {} },
    exporters: { otlp_http: { endpoint: url } },
    service: {
      pipelines: {
        traces: { receivers: ['otlp'], processors: ['attributes/first'], exporters: ['forward'] },
        'traces/a': { receivers: ['forward'], processors: ['attributes/a'], exporters: ['otlp_http'] },
        'traces/b': { receivers: ['forward'], processors: ['attributes/b'], exporters: ['otlp_http'] },
      },
    },
  });
  const { collector, bridge } = await compare(configure, async ({ post, backend }) => {
    expect((await post(body)).status).toBe(200);
    await eventually(() => expect(backend.spans).toHaveLength(30));
    return itemsAt(backend)
      .map((item) => JSON.stringify(item))
      .sort()
      .map((text) => JSON.parse(text));
  });
  expect(bridge).toEqual(collector);
});
