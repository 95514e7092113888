import { describe, expect, it } from 'vitest';
import { adjustedCount } from '../../../src/collector/connectors/span-metrics/adjusted-count.js';
import { Aggregator } from '../../../src/collector/connectors/span-metrics/aggregator.js';
import { globMatcher } from '../../../src/collector/connectors/span-metrics/glob.js';
import { schema } from '../../../src/collector/connectors/span-metrics/schema.js';
import { fromJson } from '../../../src/core/otlp/from-json.js';
import { Refusals } from '../../../src/core/otlp/refusals.js';
import { scanRequest } from '../../../src/core/otlp/scan.js';
import { listPoints } from '../../support/metrics.js';
import { event, otlp, request, span } from '../../support/notation.js';

const MINUTE = 60_000;
const DELTA = { aggregation_temporality: 'AGGREGATION_TEMPORALITY_DELTA' };

function counting(keys = {}, maxBytes = 2 ** 26) {
  const aggregator = new Aggregator(schema.parse({ namespace: '', ...keys }), 'one');
  aggregator.budget.maxBytes = maxBytes;
  const add = (now, ...traces) =>
    aggregator.add(
      scanRequest(fromJson('traces', Buffer.from(JSON.stringify(otlp(...traces))), new Refusals())).spans,
      now,
    );
  const collect = (now, name = 'calls') =>
    aggregator
      .collect(now)
      .flatMap(({ bytes }) => listPoints(bytes))
      .filter((point) => point.name === name);
  return { aggregator, add, collect };
}

const namesOf = (points) => points.map(({ attributes }) => attributes['span.name']);

it('reports a new counter as zero first, and then its total', () => {
  const { aggregator, add, collect } = counting();
  add(1000, request(0, 10), request(0, 10), request(0, 10).failed());
  expect(collect(2000).map(({ asInt }) => asInt)).toEqual(['0', '0']);
  expect(aggregator.hasUnreported).toBe(true);
  const attributes = {
    ...{ 'service.name': 'bank', 'span.name': 'POST /work', 'span.kind': 'SPAN_KIND_SERVER' },
    ...{ 'status.code': 'STATUS_CODE_UNSET', 'collector.instance.id': 'one' },
  };
  expect(collect(3000)).toMatchObject([
    { asInt: '2', attributes, startTimeUnixNano: '1000000000', timeUnixNano: '3000000000' },
    { asInt: '1', attributes: { 'status.code': 'STATUS_CODE_ERROR' } },
  ]);
  expect(aggregator.hasUnreported).toBe(false);
});

it('counts a duration that equals a bound in that bucket, and one that ends before it starts as zero', () => {
  const { add, collect } = counting({ histogram: { unit: 's', explicit: { buckets: ['300ms', '100ms'] } } });
  add(0, request(0, 100), request(0, 100.001), request(0, 400), request(10, 5));
  expect(collect(1, 'duration')).toMatchObject([
    { unit: 's', explicitBounds: [0.1, 0.3], bucketCounts: ['2', '1', '1'], count: '4', sum: expect.closeTo(0.600001) },
  ]);
});

it('lowers the scale of an exponential histogram until its buckets fit', () => {
  const { add, collect } = counting({ histogram: { exponential: { max_size: 4 } } });
  add(0, ...[0, 1, 2, 3, 4, 8].map((ms) => request(0, ms)));
  expect(collect(1, 'duration')).toMatchObject([
    { zeroCount: '1', count: '6', max: 8, positive: { offset: -1, bucketCounts: ['1', '1', '2', '1'] } },
  ]);
});

it('takes a dimension from the span, then its event, then the resource, then the default', () => {
  const dimensions = [{ name: 'a' }, { name: 'b' }, { name: 'c' }, { name: 'd', default: 'none' }, { name: 'e' }];
  const { add, collect } = counting({ events: { enabled: true, dimensions } });
  const resource = { a: 'resource', b: 'resource', c: 'resource' };
  add(
    0,
    span('work', 0, 1, event(0, 'x', { a: 'event', b: 'event' }))
      .with({ a: 7 })
      .as({ resource }),
  );
  const [{ attributes }] = collect(1, 'events');
  expect([...'abcde'].map((name) => attributes[name])).toEqual([7, 'event', 'resource', 'none', undefined]);
});

it('leaves out the spans of a resource without a service name', () => {
  const { add, collect } = counting();
  add(0, request(0, 1).as({ resource: { 'service.name': undefined } }));
  expect(collect(1)).toEqual([]);
});

it('starts each delta where the last one of its series ended', () => {
  const { add, collect } = counting(DELTA);
  add(1000, request(0, 1), request(0, 1));
  expect(collect(2000)).toMatchObject([{ asInt: '2', startTimeUnixNano: '1000000000' }]);
  expect(collect(3000)).toEqual([]);
  add(3500, request(0, 1));
  expect(collect(4000)).toMatchObject([{ asInt: '1', startTimeUnixNano: '2000000000', timeUnixNano: '4000000000' }]);
});

it('keeps the time of its points rising when the clock is set back', () => {
  const { add, collect } = counting();
  add(5000, request(0, 1));
  expect([6000, 1000].map((now) => collect(now)[0].timeUnixNano)).toEqual(['6000000000', '6001000000']);
});

it.each([
  [{ series_expiration: '1m' }, ['busy']],
  [{ metrics_expiration: '1m' }, ['idle', 'busy']],
  [{ resource_metrics_cache_size: 1 }, ['idle', 'busy']],
])('reports what has expired by %j once more, and then forgets it', (keys, left) => {
  const { add, collect } = counting(keys);
  add(0, span('gone', 0, 1).on('other'), span('idle', 0, 1));
  add(MINUTE, span('busy', 0, 1));
  expect(namesOf(collect(MINUTE))).toEqual(['gone', 'idle', 'busy']);
  expect(namesOf(collect(MINUTE + 1))).toEqual(left);
});

describe('with more series than there is room for', () => {
  const many = (each) => Array.from({ length: 100 }, (_, index) => each(span(`GET /user/${index}`, 0, 1), index));

  it.each([
    ['the limit', { aggregation_cardinality_limit: 5 }, undefined, (one) => one],
    ['the memory, in one resource', {}, 10_000, (one) => one],
    ['the memory, in many resources', {}, 10_000, (one, index) => one.on(`service-${index}`)],
  ])('counts every span, and those past %s as overflow', (_, keys, maxBytes, each) => {
    const { add, collect } = counting({ ...DELTA, ...keys }, maxBytes);
    const overflowed = add(0, ...many(each));
    const points = collect(1);
    expect(points.length).toBeLessThan(10);
    expect(points.reduce((sum, { asInt }) => sum + Number(asInt), 0)).toBe(100);
    expect(points.at(-1).attributes).toMatchObject({
      'otel.metric.overflow': true,
      'status.code': 'STATUS_CODE_UNSET',
    });
    expect(overflowed).toBeGreaterThanOrEqual(Number(points.at(-1).asInt));
  });

  const totalsOf = (points, service) => {
    const own = points.filter(({ attributes }) => attributes['service.name'] === service);
    const failed = own.filter(({ attributes }) => attributes['status.code'] === 'STATUS_CODE_ERROR');
    return [own, failed].map((some) => some.reduce((sum, { asInt }) => sum + Number(asInt), 0));
  };

  it('leaves room for the series of a service that comes later', () => {
    const { aggregator, add, collect } = counting(DELTA, 40_000);
    add(0, ...many((one) => one.on('noisy')));
    expect(aggregator.crowdedService).toBe('noisy');
    expect(add(0, request(0, 1).on('quiet'), request(0, 1).failed().on('quiet'))).toBe(0);
    expect(totalsOf(collect(1), 'quiet')).toEqual([2, 1]);
  });

  it.each([
    ['span names', (one) => one.on('noisy')],
    ['resources', (one, index) => one.on('noisy', { instance: `pod-${index}` })],
  ])('keeps the calls and errors of a service that has too many %s', (_, place) => {
    const { add, collect } = counting(DELTA, 40_000);
    add(0, ...many((one, index) => place(index < 70 ? one : one.failed(), index)));
    const points = collect(1);
    expect(totalsOf(points, 'noisy')).toEqual([100, 30]);
    expect(points.at(-1).attributes).toEqual({
      ...{ 'service.name': 'noisy', 'span.kind': 'SPAN_KIND_INTERNAL', 'status.code': 'STATUS_CODE_ERROR' },
      ...{ 'collector.instance.id': 'one', 'otel.metric.overflow': true },
    });
  });

  it('keeps the idle series of a service that is within its share', () => {
    const { add, collect } = counting({}, 40_000);
    add(0, span('rare', 0, 1).on('quiet'), ...many((one) => one));
    collect(5 * MINUTE);
    expect(namesOf(collect(6 * MINUTE))).toEqual(['rare']);
  });

  it('makes room by forgetting the series that have been idle for five minutes', () => {
    const { add, collect } = counting({}, 10_000);
    add(0, ...many((one) => one));
    collect(5 * MINUTE);
    expect(add(5 * MINUTE, span('new', 0, 1))).toBe(0);
    expect(namesOf(collect(6 * MINUTE))).toEqual(['new']);
  });
});

it.each([
  ['ot=th:c', 0, 4],
  ['vendor=x, ot=rv:abcdabcdabcdab;th:8', 0, 2],
  ['ot=th:0', 0, 1],
  ['ot=th:4', 0.3, 2],
  ['ot=th:4', 0.4, 1],
  ['bot=th:8', 0, undefined],
  ['ot=th:zz', 0, undefined],
])('reads the trace state %s, with the random number %d, as %s spans', (state, random, count) => {
  expect(adjustedCount(state, () => random)).toBe(count);
});

it.each([
  ['http.*', ['http.route']],
  ['http.**', ['http.route', 'http.request.method']],
  ['{db,http}.?????', ['http.route', 'db.table']],
  ['[!h]*.table', ['db.table']],
])('matches keys by the glob %s', (glob, keys) => {
  expect(['http.route', 'http.request.method', 'httpxroute', 'db.table'].filter(globMatcher(glob))).toEqual(keys);
});

it.each([
  [{ dimensions: [{ name: 'span.name' }] }, /"span.name", a dimension already/],
  [{ dimensions: [{ glob: 'service.*' }] }, /also matches "service.name"/],
  [{ dimensions: [{ glob: '{a' }] }, /bracket that is not closed/],
  [{ dimensions: [{ default: 'x' }] }, /needs either name or glob/],
  [{ events: { enabled: true } }, /needs dimensions/],
  [{ histogram: { explicit: {}, exponential: {} } }, /not both/],
])('refuses the keys %j', (keys, message) => {
  expect(schema.safeParse(keys).error.issues[0].message).toMatch(message);
});
