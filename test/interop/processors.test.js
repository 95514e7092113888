// The processors that use no OTTL, and the tail sampler's policies, in the bridge and in the real Collector.
import { beforeAll, expect, it } from 'vitest';
import { systemKeys } from '../../src/collector/processors/resource-detection/system.js';
import { clientOf, eventually } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { event, otlp, pairs, span } from '../support/notation.js';
import { expectSameOutputs, onBoth } from '../support/side-by-side.js';
import { variedSpans } from '../support/varied-spans.js';

beforeAll(() => collectorBinary().then(() => undefined));

const resource = { attributes: pairs({ 'service.name': 'bank', 'host.name': 'sender' }) };
const attributes = pairs({ user: 'ada', text: '12' });
const logRecords = [
  { timeUnixNano: '1', severityNumber: 17, severityText: 'ERROR', body: { stringValue: 'disk full' }, attributes },
  { timeUnixNano: '2', severityNumber: 9, severityText: 'INFO', body: { intValue: '5' }, attributes },
  { timeUnixNano: '3' },
];
const metrics = ['gauge', 'sum', 'histogram', 'exponentialHistogram', 'summary'].map((kind) => ({
  name: kind,
  [kind]: { dataPoints: [{ timeUnixNano: '1', attributes }] },
}));
const REQUESTS = {
  traces: variedSpans(),
  logs: { resourceLogs: [{ resource, scopeLogs: [{ scope: { name: 'app' }, logRecords }] }] },
  metrics: { resourceMetrics: [{ schemaUrl: 'https://example.com/1', scopeMetrics: [{ metrics }] }] },
};

/** A case for each set of keys, named after them. */
const casesOf = (type, list, request = REQUESTS.traces) =>
  list.map((keys) => [
    `${Object.keys(request)} ${type} ${JSON.stringify(keys)}`,
    { request, processors: { [type]: keys } },
  ]);
const compare = (lists, options) => expectSameOutputs(Object.fromEntries(lists.flat()), options);

it('changes attributes as the Collector does, for all signals', async () => {
  const keys = REQUESTS.traces.resourceSpans[0].scopeSpans[0].spans[0].attributes.map(({ key }) => key);
  const actions = [
    { action: 'insert', key: 'team', value: { name: 'shop', sizes: [1, 2.5] } },
    { action: 'upsert', key: 'copy', from_attribute: 'text', default_value: 0 },
    { action: 'update', key: 'flag', from_attribute: 'number' },
    { action: 'extract', key: 'url.path', pattern: '^/users/(?P<user>\\d+)(?P<none>x)?' },
    { action: 'convert', key: 'text', converted_type: 'int' },
    { action: 'delete', key: 'user', pattern: '^host' },
  ];
  const mark = [{ action: 'upsert', key: 'chosen', value: true }];
  const choosing = (list) =>
    list.flatMap((keys) => [
      { include: keys, actions: mark },
      { exclude: keys, actions: mark },
    ]);
  const [strict, regexp] = [{ match_type: 'strict' }, { match_type: 'regexp' }];
  const outputs = await compare([
    ...Object.values(REQUESTS).flatMap((request) => [
      casesOf('attributes', [{ actions }], request),
      casesOf('resource', [{ attributes: actions }], request),
    ]),
    casesOf('attributes', [
      { actions: [{ action: 'hash', pattern: '.' }] },
      ...['int', 'double', 'string'].map((type) => ({
        actions: keys.map((key) => ({ action: 'convert', key, converted_type: type })),
      })),
      ...choosing([
        { ...strict, services: ['bank'], span_kinds: ['SPAN_KIND_CLIENT'] },
        { ...regexp, span_names: ['^se', 'health'], libraries: [{ name: 'te', version: '^1' }] },
        { ...strict, attributes: [{ key: 'number', value: 42 }, { key: 'none' }] },
        { ...regexp, attributes: [{ key: 'flag', value: '^f' }], resources: [{ key: 'host.name', value: 'a$' }] },
      ]),
    ]),
    casesOf(
      'attributes',
      choosing([
        { ...regexp, log_bodies: ['full', '5'], log_severity_texts: ['INFO'] },
        { ...strict, log_severity_number: { min: 13, match_undefined: true } },
        { ...strict, attributes: [{ key: 'user', value: 'ada' }] },
      ]),
      REQUESTS.logs,
    ),
    casesOf(
      'attributes',
      choosing([
        { ...regexp, metric_names: ['^sum'] },
        { ...strict, resources: [{ key: 'a' }] },
      ]),
      REQUESTS.metrics,
    ),
  ]);
  expect(Object.values(outputs).filter(({ items }) => items.length < 3)).toEqual([]);
});

it('detects the same resource as the Collector', async () => {
  const system = { hostname_sources: ['os'] };
  // The Collector also lists interfaces that are down or have no address, which Node does not show.
  const names = Object.keys(systemKeys().parse({}).resource_attributes).filter((key) => !/interface|mac|ip$/.test(key));
  const everything = Object.fromEntries(names.map((key) => [key, { enabled: true }]));
  const outputs = await compare(
    [
      ...Object.values(REQUESTS).map((request) =>
        casesOf('resourcedetection', [{ detectors: ['env', 'system'], system }], request),
      ),
      casesOf('resourcedetection', [
        {},
        { detectors: ['system', 'env'], system, override: false, timeout: '2s' },
        { env: { attributes: { included: ['*e*'], excluded: ['os.t?pe'] } } },
        { detectors: ['system'], system: { ...system, resource_attributes: everything } },
      ]),
    ],
    { env: { OTEL_RESOURCE_ATTRIBUTES: ' team = a%2Cb+c ,os.type=own,service.name=a=b,blank=' } },
  );
  expect(Object.values(outputs)[0].items[0].resource.attributes.team).toEqual({ stringValue: 'a,b c' });
});

it('keeps the same spans as the probabilistic sampler, with the same trace state', async () => {
  const states = [
    '',
    '',
    '',
    'a=1, b=2',
    'ot=th:8',
    'a=1,ot=x:y;th:C0;rv:e0000000000000',
    'ot=rv:10000000000000',
    'ot=th:zz',
    'Bad',
  ];
  const priorities = [0, 1, '0', '2.5', -1, 'high', true, ...Array(16)];
  const drafts = Array.from({ length: 414 }, (_, at) =>
    span('work', 0, 1).with({ 'sampling.priority': priorities[at % 23] }),
  );
  const request = otlp(...drafts);
  request.resourceSpans[0].scopeSpans[0].spans.forEach((member, at) => (member.traceState = states[at % 9]));
  const settings = [
    ...[0, 0.001, 33.3, 100].map((percentage) => ({ sampling_percentage: percentage })),
    { sampling_percentage: 15.3, hash_seed: 4000000022, fail_closed: false },
    ...['equalizing', 'proportional'].flatMap((mode) => [
      ...[6.25, 33.3, 99.9, 150].map((percentage) => ({ mode, sampling_percentage: percentage })),
      { mode, sampling_percentage: 3.3, sampling_precision: 14, fail_closed: false },
    ]),
  ];
  const outputs = await compare([casesOf('probabilistic_sampler', settings, request)]);
  expect(new Set(Object.values(outputs).map(({ items }) => items.length)).size).toBeGreaterThan(8);
});

it('forwards a root whose parent id is all zeros without one', async () => {
  const request = otlp(span('root', 0, 1).as({ parentId: '0'.repeat(16) }));
  const { root } = await expectSameOutputs({ root: { request } });
  expect(root.items.map(({ name, parentSpanId }) => [name, parentSpanId])).toEqual([['root', undefined]]);
});

const policy = (type, keys, name = type) => ({ name, type, [type]: keys });
const ERRORS = policy('status_code', { status_codes: ['ERROR'] });
const notGold = policy('string_attribute', { key: 'tier', values: ['gold'], invert_match: true });
const SAMPLED = otlp(
  span('failed', 0, 9, span('child', 1, 2).with({ tier: 'gold' })).failed(),
  span('gold', 0, 9)
    .as({ resource: { tier: 'gold' } })
    .with({ items: 3, beta: true }),
  span('silver', 0, 9, event(1, 'retry')).with({ tier: 'silver', items: 30, beta: false }),
  span('plain', 0, 2000),
);
SAMPLED.resourceSpans[0].scopeSpans[0].spans[0].traceState = 'debug=on';

it('keeps the same traces as the tail sampler', async () => {
  const failing = 'Int(attributes["tier"]) > 0';
  const composite = (total, percent) =>
    policy('composite', {
      max_total_spans_per_second: total,
      policy_order: ['status_code', 'string_attribute'],
      composite_sub_policy: [ERRORS, notGold],
      rate_allocation: [{ policy: 'status_code', percent }],
    });
  const lists = [
    [notGold],
    [notGold, ERRORS],
    [policy('numeric_attribute', { key: 'items', min_value: 1, max_value: 5, invert_match: true })],
    [policy('boolean_attribute', { key: 'beta', value: true, invert_match: true })],
    [policy('and', { and_sub_policy: [notGold, policy('latency', { threshold_ms: 1000 })] })],
    [policy('drop', { drop_sub_policy: [notGold] }), { name: 'all', type: 'always_sample' }],
    [policy('not', { not_sub_policy: ERRORS })],
    [policy('trace_state', { key: 'debug', values: ['on'] })],
    [policy('ottl_condition', { span: [failing, 'name == "child"'], spanevent: ['spanevent.name == "retry"'] })],
    [policy('ottl_condition', { error_mode: 'propagate', span: [failing, 'IsRootSpan()'] })],
    [composite(100, 1)],
    [composite(100, 2)],
    [composite(1, 300)],
  ];
  const settings = lists.map((policies) => ({ decision_wait: '1s', policies }));
  const outputs = await compare([casesOf('tail_sampling', settings, SAMPLED)]);
  expect(Object.values(outputs).map(({ items }) => items.length)).toEqual([2, 4, 4, 4, 1, 3, 3, 2, 3, 4, 2, 4, 0]);
});

it("counts under the Collector's names and labels", async () => {
  const { collector, bridge } = await onBoth(async ({ start, address, backend }) => {
    const [endpoint, scraped] = [await address(), await address()];
    const [host, port] = scraped.split(':');
    const processors = {
      filter: { traces: { span: ['name == "child"'] } },
      probabilistic_sampler: { sampling_percentage: 100 },
      tail_sampling: { decision_wait: '1s', policies: [ERRORS, policy('drop', { drop_sub_policy: [notGold] })] },
      batch: {},
    };
    const prometheus = { host, port: Number(port), without_type_suffix: true, without_units: true };
    await start({
      receivers: { otlp: { protocols: { http: { endpoint } } } },
      processors,
      exporters: { otlp_http: { endpoint: backend.url } },
      service: {
        telemetry: { metrics: { readers: [{ pull: { exporter: { prometheus } } }] } },
        pipelines: { traces: { receivers: ['otlp'], processors: Object.keys(processors), exporters: ['otlp_http'] } },
      },
    });
    const traces = otlp(
      span('failed', 0, 9, span('child', 1, 2))
        .failed()
        .with({ tier: 'gold' }),
      span('plain', 0, 1),
    );
    await clientOf({ http: `http://${endpoint}` }).post(traces);
    return eventually(async () => {
      const text = await (await fetch(`http://${scraped}/metrics`)).text();
      expect(text).toMatch(/^otelcol_processor_batch_batch_send_size_count/m);
      const series = [...text.matchAll(/^otelcol_processor_(\w+)(?:\{(.*)\})? (\S+)$/gm)];
      return series.map(([, name, labels = '', value]) => ({
        name,
        labels: labels.split(',').filter((label) => /^(?!otel_)\w/.test(label)),
        value,
      }));
    });
  });
  const compared = collector.filter(({ name }) => !/^(in|out)|latency|execution_time|on_memory/.test(name));
  expect(new Set(compared.map(({ name }) => name)).size).toBeGreaterThan(12);
  for (const { name, labels, value } of compared) {
    const same = bridge.filter((other) => other.name === name && labels.every((label) => other.labels.includes(label)));
    expect
      .soft(
        same.map((series) => series.value),
        `${name} ${labels}`,
      )
      .toEqual([value]);
  }
});
