import { describe, expect, it } from 'vitest';
import { groupNumbers, misleading, operationNumbers } from '../support/linked-numbers.js';
import { otlp, span } from '../support/notation.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { served } from '../support/shop.js';
import { EPOCH_MS } from '../support/times.js';

const MINUTE = 60_000;
const TAGS = [['a', 'b'], [1, 2.5], { deep: [true] }, 'x'.repeat(1200), '"quoted" ', 3, undefined];

/** A request of 100 ms, longer than any of its lookups. Those take about 2 ms, or lie close around what counts as slow. */
function request(_, number) {
  const at = number * MINUTE - 50;
  const lookup = (start, ms) => span(`lookup item:${number}`, at + start, at + start + ms).on('stock');
  const steps = [lookup(1, 2), lookup(20, 2), lookup(60, number % 4 ? 2 : 6.5 + number / 40)];
  if (number % 9 === 0) steps[1].failed();
  if (number % 5 === 0) steps.push(span('', at + 80, at + 81).failed(), span('untimed', null, null));
  const root = served(number % 3 ? `GET /items/${number}` : `GET /items/${number}/reviews`, at, at + 100, steps);
  steps[0].with({ tags: 'of a child' });
  return root.on('shop').with({ tags: TAGS[number % TAGS.length], tier: number % 2 ? 'pro' : undefined });
}

const body = otlp(
  ...Array.from({ length: 42 }, request),
  served('lookup item:7', 0, 500).on('shop').failed(),
  served('nightly', -2000 * MINUTE, -1999 * MINUTE).on('batch'),
  ...[{ doubleValue: 3 }, { intValue: '1234567890123456789' }, { bytesValue: 'AQID' }, { doubleValue: 'NaN' }].map(
    (value) => served('typed', 0, 1).with({ tags: `RAW${JSON.stringify(value)}` }),
  ),
);
// The notation cannot state these types.
for (const { attributes } of body.resourceSpans.flatMap(({ scopeSpans }) => scopeSpans[0].spans)) {
  for (const pair of attributes)
    if (pair.value.stringValue?.startsWith('RAW')) pair.value = JSON.parse(pair.value.stringValue.slice(3));
}
const bridge = sharedBridge({}, body);

describe('the link of a number leads to what it counted', () => {
  it.each([
    ['the latest hour', ''],
    ['a range that cuts through periods', `?from=${EPOCH_MS + 7 * MINUTE}&to=${EPOCH_MS + 33 * MINUTE}`],
  ])('for the operations of %s', async (_, search) => {
    const numbers = await operationNumbers(bridge, search);
    expect(new Set(numbers.map(({ figure }) => figure))).toEqual(new Set(['count', 'errors', 'anomalies']));
    expect(misleading(numbers)).toEqual([]);
  });

  it.each([
    ['?group_by=tags', 11],
    ['?group_by=tags&service=stock', 1],
    ['?group_by=tier&group=tags=["a","b"]', 2],
    ['?group_by=service.name&error=true', 1],
    ['?group_by=tier&service=stock&operation=lookup item:*&span_min_duration_ms=7', 1],
  ])('for the groups of %s', async (search, groups) => {
    const numbers = await groupNumbers(bridge, search);
    expect(numbers.filter(({ figure }) => figure === 'count').length).toBeGreaterThan(groups);
    expect(misleading(numbers)).toEqual([]);
  });
});

it('names the slowest of the spans that match', async () => {
  const [trace] = (await bridge.api('/api/traces?service=stock&operation=lookup item:*&page=2&page_size=1')).traces;
  const { spans } = await bridge.api(`/api/traces/${trace.otel_trace_id}/spans`);
  expect(trace.matching_spans).toBe(3);
  expect(spans.find(({ span_id: id }) => id === trace.matching_span_id).duration_ms).toBe(7.5);
});

it('shows the operations of a service that has only older spans', async () => {
  expect((await bridge.api('/api/operations')).operations.map(({ name }) => name)).not.toContain('nightly');
  expect(await operationNumbers(bridge, '?service=batch')).toMatchObject([{ shown: 1, opened: 1 }]);
});
