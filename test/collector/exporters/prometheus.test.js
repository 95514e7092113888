import { describe, expect, it } from 'vitest';
import { exposition, formatFor } from '../../../src/collector/exporters/prometheus/exposition.js';
import { metricName } from '../../../src/collector/exporters/prometheus/names.js';
import { Registry } from '../../../src/collector/exporters/prometheus/registry.js';
import { schema } from '../../../src/collector/exporters/prometheus/schema.js';
import { Translator } from '../../../src/collector/exporters/prometheus/translate.js';
import { Permanent } from '../../../src/collector/pipeline/contracts.js';
import {
  counter,
  deltaCounter,
  deltaHistogram,
  gauge,
  histogram,
  metricsRequest,
  point,
} from '../../support/metrics.js';
import { encode } from '../../support/oracle.js';

const configOf = (keys) => schema.parse({ endpoint: 'localhost:0', without_scope_info: true, ...keys });

function exporting(keys, maxBytes = Infinity) {
  const [translator, registry] = [new Translator(configOf(keys)), new Registry()];
  registry.budget.maxBytes = maxBytes;
  registry.expirationMs = 300_000;
  return {
    /** Returns why points were refused. */
    send: (metrics, { now = 0, resource } = {}) =>
      [...translator.pointsOf(encode('ExportMetricsServiceRequest', metricsRequest(metrics, resource)))].flatMap(
        (each) => each.problem ?? registry.add(each, now) ?? [],
      ),
    scrape: ({ now = 0, ...format } = {}) => [...exposition(registry.families(now), format)].join(''),
  };
}

const samples = (text) => text.split('\n').filter((line) => line && !line.startsWith('#'));
const one = (attributes, times) => [point({ asInt: 1 }, attributes, times)];

it.each([
  ['http.server.duration', 'ms', '', 'http_server_duration_milliseconds'],
  ['total.requests', '{request}', 'total', 'requests_total'],
  ['cpu.use', '1', 'ratio', 'cpu_use_ratio'],
  ['io.bytes', 'By/s', '', 'io_bytes_per_second'],
  ['2xx..replies', 'constructor', '', '_2xx_replies_constructor'],
])('names %s in %s', (name, unit, ending, expected) => {
  expect(metricName(name, unit, ending, { namespace: '', suffixes: true })).toBe(expected);
});

it('writes a histogram with rising buckets, and its resource as target_info', () => {
  const { send, scrape } = exporting();
  const resource = { 'service.name': 'cart', 'service.namespace': 'shop', 'service.instance.id': 'a', 'os.type': 'x' };
  const fields = { count: 6, sum: 2.5, explicitBounds: [0.5, 1e6], bucketCounts: [1, 2, 3] };
  send([histogram('wait', [point(fields)], { unit: 's', description: 'How long' })], { resource });
  expect(scrape()).toBe(`# HELP target_info Target metadata
# TYPE target_info gauge
target_info{instance="a",job="shop/cart",os_type="x"} 1
# HELP wait_seconds How long
# TYPE wait_seconds histogram
wait_seconds_bucket{instance="a",job="shop/cart",le="0.5"} 1
wait_seconds_bucket{instance="a",job="shop/cart",le="1e+06"} 3
wait_seconds_bucket{instance="a",job="shop/cart",le="+Inf"} 6
wait_seconds_sum{instance="a",job="shop/cart"} 2.5
wait_seconds_count{instance="a",job="shop/cart"} 6
`);
});

it.each([
  [{}, {}, String.raw`a_up_1{b___up_1="a\"} 1\nup 1\\"} 1`],
  [{ translation_strategy: 'NoTranslation' }, {}, String.raw`a___up_1{b___up_1="a\"} 1\nup 1\\"} 1`],
  [
    { translation_strategy: 'NoTranslation' },
    { utf8: true },
    String.raw`{"a\"}\nup 1","b\"}\nup 1"="a\"} 1\nup 1\\"} 1`,
  ],
])("keeps users' text as text with %j and %j", (keys, format, line) => {
  const { send, scrape } = exporting(keys);
  send([gauge('a"}\nup 1', one({ 'b"}\nup 1': 'a"} 1\nup 1\\' }), { description: 'x\nup 1' })]);
  expect(samples(scrape(format))).toEqual([line]);
});

it('adds up deltas, counts one that is sent again once, and starts anew after a gap', () => {
  const { send, scrape } = exporting();
  const after = (...times) => {
    const fields = { count: 1, sum: 3, explicitBounds: [5], bucketCounts: [1, 0] };
    send([deltaCounter('c', one({}, times)), deltaHistogram('h', [point(fields, {}, times)])]);
    return samples(scrape()).map((line) => Number(line.split(' ')[1]));
  };
  after(1, 2);
  expect(after(2, 3)).toEqual([2, 2, 2, 6, 2]);
  expect(after(2, 3)).toEqual([2, 2, 2, 6, 2]);
  expect(after(7, 8)).toEqual([1, 1, 1, 3, 1]);
});

it('keeps the latest point, until it expires or its sender ends the series', () => {
  const { send, scrape } = exporting();
  send([gauge('a', [point({ asInt: 5 }, {}, [1, 9]), ...one({}, [1, 8])]), gauge('b', one())]);
  send([gauge('c', one()), gauge('b', [point({ flags: 1 })])], { now: 1000 });
  expect(samples(scrape({ now: 300_000 }))).toEqual(['a 5', 'c 1']);
  expect(samples(scrape({ now: 300_001 }))).toEqual(['c 1']);
});

it.each([
  [gauge('x', one({ 'a.b': 1, a_b: 2 })), /label "a_b" twice/],
  [gauge('x', one({ __name__: 'up' })), /does not allow/],
  [histogram('x', [point({}, { le: 1 })]), /label "le" twice/],
  [gauge('...', one()), /has no name/],
  [gauge('taken', one()), /taken by the histogram taken/],
  [gauge('taken.count', one()), /taken by the histogram taken/],
  [{ name: 'x', sum: { aggregationTemporality: 1, dataPoints: one() } }, /neither cumulative nor/],
])('refuses alone a point that would spoil the scrape: %#', (metric, message) => {
  const { send, scrape } = exporting();
  send([histogram('taken', [point({ count: 1 })])]);
  const before = scrape();
  expect(send([metric])).toEqual([expect.stringMatching(message)]);
  expect(scrape()).toBe(before);
});

it('refuses new series when its memory is used up, updates the old, and has room again once they expire', () => {
  const { send, scrape } = exporting({}, 5000);
  const points = (asInt) => Array.from({ length: 50 }, (_, id) => point({ asInt }, { id }));
  const refused = send([gauge('g', points(1))]);
  expect(refused[0]).toMatch(/no memory is left/);
  send([gauge('g', points(2))]);
  expect(samples(scrape()).map((line) => line.at(-1))).toEqual(Array(50 - refused.length).fill('2'));
  expect(send([gauge('new', one())], { now: 400_000 })).toEqual([]);
});

it('leaves room for other services, and for the overflow series of one that has used up its share', () => {
  const { send } = exporting({}, 50_000);
  const from = (service, points) => send([counter('c', points)], { resource: { 'service.name': service } });
  const many = Array.from({ length: 200 }, (_, id) => point({ asInt: 1 }, { id }));
  expect(from('noisy', many)[0]).toMatch(/the share of "noisy"/);
  expect(from('quiet', many.slice(0, 10))).toEqual([]);
  expect(from('noisy', one({ 'otel.metric.overflow': true }))).toEqual([]);
});

it('keeps a scrape within the budget, though each line of a histogram repeats its labels', () => {
  const { send, scrape } = exporting({}, 200_000);
  const explicitBounds = Array.from({ length: 30 }, (_, at) => at);
  const points = Array.from({ length: 20 }, (_, id) => point({ explicitBounds }, { id, name: 'x'.repeat(300) }));
  for (const service of 'abcd') send([histogram('h', points)], { resource: { 'service.name': service } });
  expect(scrape().length).toBeGreaterThan(150_000);
  expect(scrape().length).toBeLessThanOrEqual(200_000);
});

describe('where two resources write to one series', () => {
  /** Each step is a process, its value, the point's start and time in seconds, and when it arrives. */
  function readings(kind, steps) {
    const { send, scrape } = exporting();
    return steps.map(([pid, asInt, times, now = 0]) => {
      send([kind('c', [point({ asInt }, {}, times)])], { now, resource: { 'service.name': 'a', 'process.pid': pid } });
      return Number(samples(scrape({ now }))[0]?.split(' ')[1]);
    });
  }

  // prettier-ignore
  it.each([
    ['adds their counters', counter, [[1, 10, [1, 5]], [2, 3, [2, 5]], [1, 11, [1, 6]], [2, 4, [2, 6]]], [10, 13, 14, 15]],
    ['adds counters that began at one time', counter, [[1, 3, [1, 5]], [2, 3, [1, 5]], [1, 4, [1, 6]]], [3, 6, 7]],
    ['adds a sender whose clock is behind', counter, [[1, 10, [7, 9]], [2, 3, [1, 2]], [2, 2, [1, 1]]], [10, 13, 13]],
    ['does not fall when one restarts', counter, [[1, 10, [1, 5]], [2, 3, [2, 5]], [1, 1, [6, 7]]], [10, 13, 14]],
    ['adds their deltas, each once', deltaCounter, [[1, 10, [1, 2]], [2, 3, [1, 2]], [2, 3, [1, 2]], [1, 1, [2, 3]]], [10, 13, 13, 14]],
    ['counts once a counter whose resource has changed', counter, [[1, 10, [1, 5]], [2, 12, [1, 6]]], [10, 12]],
    ['shows the latest of their gauges', gauge, [[1, 10, [1, 5]], [2, 3, [1, 6]], [1, 9, [1, 4]]], [10, 3, 3]],
    [
      'keeps the count of one that has expired, and does not count it again when it returns',
      counter,
      [[1, 10, [1, 5]], [2, 3, [2, 5], 200_000], [2, 4, [2, 6], 400_000], [1, 10, [1, 7], 400_000], [1, 12, [1, 8], 400_000]],
      [10, 13, 14, 14, 16],
    ],
  ])('%s', (_, kind, steps, expected) => expect(readings(kind, steps)).toEqual(expected));

  it('adds their histograms bucket by bucket', () => {
    const { send, scrape } = exporting();
    const from = (pid, bucketCounts, sum, times) => {
      const fields = { count: bucketCounts[0] + bucketCounts[1], sum, explicitBounds: [5], bucketCounts };
      send([histogram('h', [point(fields, {}, times)])], { resource: { 'process.pid': pid } });
    };
    from(1, [2, 1], 10, [1, 5]);
    from(2, [0, 4], 40, [2, 5]);
    from(1, [3, 1], 11, [1, 6]);
    expect(samples(scrape())).toEqual(['h_bucket{le="5"} 3', 'h_bucket{le="+Inf"} 8', 'h_sum 51', 'h_count 8']);
  });
});

it('gives exemplars to a scraper that asks for OpenMetrics, if that is switched on', () => {
  const accept = 'application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5';
  const { send, scrape } = exporting();
  const exemplars = [{ asDouble: 2, timeUnixNano: 3e9, traceId: Buffer.alloc(16, 1) }];
  send([counter('calls', [point({ asInt: 1, exemplars })])]);
  expect(scrape(formatFor(accept, configOf({ enable_open_metrics: true })))).toBe(
    `# HELP calls \n# TYPE calls counter\ncalls_total 1.0 # {trace_id="${'01'.repeat(16)}"} 2.0 3.0\n# EOF\n`,
  );
  expect(samples(scrape(formatFor(accept, configOf())))).toEqual(['calls_total 1']);
});

it('replaces bytes that are not UTF-8, for which Prometheus would refuse the scrape', () => {
  const request = encode('ExportMetricsServiceRequest', metricsRequest([gauge('g', one({ a: 'x?y' }))]));
  request[request.indexOf('x?y') + 1] = 0xff;
  expect([...new Translator(configOf()).pointsOf(request)]).toMatchObject([{ labels: { plain: 'a="x\ufffdy"' } }]);
});

it('gives up on a request that cannot be decoded', () => {
  expect(() => [...new Translator(configOf()).pointsOf(Buffer.from([10, 4, 10, 2, 10, 9]))]).toThrow(Permanent);
});
