import { describe, expect, it } from 'vitest';
import { call, otlp, span } from '../support/notation.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { checkouts } from '../support/checkouts.js';
import { served } from '../support/shop.js';

const odd = (attributes, ...steps) => served('odd', 0, 10, ...steps).with(attributes);
const bridge = sharedBridge(
  {},
  otlp(
    ...checkouts(),
    odd({ kind: 7, n: 0.1 }, span('inner', 1, 2).with({ kind: 'inner', n: 0.1 })),
    odd({ kind: '7', n: ' 0.2 ' }),
    odd({ kind: true, n: 'lots' }, span('late', 5, 6).with({ n: 9 }), span('early', 1, 2).with({ n: -4 })),
    odd({ kind: '__proto__', n: '' }, call('stock', 1, 5)),
    odd({ n: 'Infinity' }),
  ),
);
const ask = (search) => bridge.api(`/api/traces/groups?${search}`);

describe('the grouped search', () => {
  it('says which plan tier is slow', async () => {
    expect(await ask('name=checkout&group_by=plan.tier&order=slowest')).toMatchObject({
      is_partial: false,
      total_traces: 40,
      groups: [
        { value: 'free', count: 20, errors: 2, p50_ms: 518, p95_ms: 536, p99_ms: 538 },
        { value: 'pro', count: 20, errors: 2, p50_ms: 119, p95_ms: 137, p99_ms: 139 },
      ],
    });
  });

  it('says whether a release is worse than the last, for a service that is not the root', async () => {
    expect((await ask('service=payments&group_by=service.version&order=errors')).groups).toMatchObject([
      { value: '2.1.0', count: 10, errors: 4 },
      { value: '2.0.0', count: 30, errors: 0 },
    ]);
    expect((await ask('name=checkout&group_by=service.version')).groups).toMatchObject([{ value: '7', count: 40 }]);
  });

  it('says how much order value was in failed checkouts, and counts an order once', async () => {
    expect(await ask('name=checkout&error=true&sum=order_value')).toMatchObject({
      overall: { count: 4, summed: 4, sum: 79.96 },
      groups: [],
    });
    expect((await ask('name=checkout&sum=order_value')).overall).toMatchObject({ sum: 799.6, error_sum: 79.96 });
  });

  it('takes values of any type, sums only numbers, and keeps the traces that lack the attribute', async () => {
    const { groups } = await ask('name=odd&group_by=kind&sum=n&order=sum');
    expect(groups.map(({ value, count, summed, sum }) => [value, count, summed, sum])).toEqual([
      ['7', 2, 2, 0.3],
      [null, 1, 0, 0],
      ['__proto__', 1, 0, 0],
      ['true', 1, 1, -4],
    ]);
  });

  it('applies the filters of the search, and pages its groups', async () => {
    expect(await ask('attribute=plan.tier=pro&group_by=user.id&page_size=8&page=3')).toMatchObject({
      total_groups: 20,
      groups: { length: 4 },
    });
    expect(await ask('attribute=plan.tier=gold&group_by=user.id')).toMatchObject({ total_traces: 0, groups: [] });
    await expect(ask('order=worst')).rejects.toThrow('order must be one of: count, slowest, errors, sum');
  });

  it('suggests attributes, and says which can be summed', async () => {
    expect((await bridge.api('/api/traces/attributes')).attributes).toEqual(
      expect.arrayContaining([
        { key: 'order_value', is_number: true },
        { key: 'plan.tier', is_number: false },
        { key: 'service.name', is_number: false },
      ]),
    );
  });
});

it('finds a trace by the beginning of its id', async () => {
  const [{ otel_trace_id: id, trace_id: uuid }] = (await bridge.api('/api/traces')).traces;
  for (const given of [id.slice(0, 8).toUpperCase(), uuid])
    expect((await bridge.api(`/api/traces?trace_id=${given}`)).traces).toMatchObject([{ otel_trace_id: id }]);
  await expect(bridge.api('/api/traces?trace_id=xyz')).rejects.toThrow('trace_id must be');
});
