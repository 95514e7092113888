import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Trace } from '../../../src/core/races/evidence/trace.js';
import { isBelow, scenario, spansOf, traceOf } from '../../support/analysis.js';
import { call, flatten, freshId, otlp, request, span, toOtlp } from '../../support/notation.js';
import { programs, run } from '../../support/programs.js';

function stamped(trace) {
  trace.stampClocks();
  trace.stampWarnings();
  const of = (view) => ({
    clock: JSON.parse(view.addedValue('raceway.vector_clock')),
    warning: view.addedValue('raceway.warning'),
  });
  return Object.fromEntries(trace.spans.flatMap((view) => [view.spanId, view.name].map((key) => [key, of(view)])));
}

const clocksOf = (...roots) => stamped(traceOf(otlp(roots)));

/** What OpenTelemetry JS makes of a span: its start cut to the millisecond, and its other times shifted along. */
function cutToMilliseconds({ resource, span: original }) {
  const lag = BigInt(original.startTimeUnixNano) % 1_000_000n;
  const shift = (time) => String(BigInt(time) - lag);
  const events = original.events.map((event) => ({ ...event, timeUnixNano: shift(event.timeUnixNano) }));
  return {
    resource,
    span: {
      ...original,
      startTimeUnixNano: shift(original.startTimeUnixNano),
      endTimeUnixNano: shift(original.endTimeUnixNano),
      events,
    },
  };
}

describe('on random fork-join programs over skewed hosts', () => {
  const arrivals = fc.tuple(programs, fc.boolean()).chain(([program, isCoarse]) => {
    const { root, before } = run(program);
    const entries = flatten(root).map((entry) => (isCoarse ? cutToMilliseconds(entry) : entry));
    const shuffled = fc.shuffledSubarray(entries, { minLength: entries.length });
    return fc.record({
      before: fc.constant(before),
      entries: fc.constant(entries),
      shuffled,
      size: fc.integer({ min: 1, max: 9 }),
    });
  });

  it('clock(a) < clock(b) exactly when a starts before b, in whatever order and batches the spans come', () => {
    let largest = 0;
    const property = fc.property(arrivals, ({ before, entries, shuffled, size }) => {
      const batches = Array.from({ length: Math.ceil(shuffled.length / size) }, (_, index) =>
        shuffled.slice(index * size, (index + 1) * size),
      );
      const spans = batches.flatMap((batch) => spansOf(toOtlp(batch)));
      const clocks = stamped(new Trace(spans[0].traceId, spans));
      const inOrder = stamped(traceOf(toOtlp(entries)));
      const ids = [...before.keys()];
      for (const b of ids) {
        expect(clocks[b]).toEqual(inOrder[b]);
        expect(ids.filter((a) => isBelow(clocks[a].clock, clocks[b].clock))).toEqual(
          ids.filter((a) => before.get(b).has(a)),
        );
      }
      largest = Math.max(largest, ids.length);
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
    expect(largest).toBeGreaterThan(50);
  });
});

describe('lanes', () => {
  it('are one for sequential work, and are reused after a join', () => {
    const clocks = clocksOf(
      request(0, 100, span('a', 10, 20), span('b', 11, 21), span('c', 30, 40), span('d', 31, 41)),
    );
    expect(clocks.a.clock).toEqual([['bank#a/1', 2]]);
    expect(clocks.b.clock).toEqual([
      ['bank#a/1', 1],
      ['bank#a/2', 1],
    ]);
    expect(clocks.d.clock).toEqual([
      ['bank#a/1', 2],
      ['bank#a/2', 2],
    ]);
  });

  it.each([
    [{ 'service.instance.id': undefined, 'process.pid': 7 }, 'bank#host-a-7/1'],
    [{ 'service.instance.id': undefined, 'k8s.pod.name': 'pod-1' }, 'bank#pod-1/1'],
    [
      { 'service.instance.id': undefined, 'service.name': undefined, 'host.name': undefined },
      'unknown_service#default/1',
    ],
  ])('are named after the process: %j', (resource, lane) => {
    expect(clocksOf(span('a', 0, 1).as({ resource })).a.clock).toEqual([[lane, 1]]);
  });

  it('are cut to 128 on the wire, with a warning, after 10,000 parallel and 10,000 sequential children', () => {
    const wide = Array.from({ length: 10_000 }, (_, index) => span(`wide ${index}`, 1 + index / 1e4, 10));
    const long = Array.from({ length: 10_000 }, (_, index) => span(`long ${index}`, 20 + 2 * index, 21 + 2 * index));
    const trace = traceOf(otlp(request(0, 30_000, wide, long)));
    const [a, b, last] = [1, 10_000, 20_000].map((index) => trace.graph.nodes[index]);
    expect([trace.graph.happensBefore(a.start, b.start), trace.graph.happensBefore(b.start, last.start)]).toEqual([
      false,
      true,
    ]);
    expect(JSON.parse(trace.graph.clockText(last))).toHaveLength(128);
    expect(last.warnings).toEqual(['its vector clock was cut to 128 components']);
  });
});

describe('carried clocks', () => {
  const header = `v1;${Buffer.from('{"clock":[["web#1",4]]}').toString('base64url')}`;

  it.each([
    ['raceway-clock', header],
    ['raceway.clock', '[["web#1",4]]'],
    ['http.request.header.raceway-clock', [header]],
    ['http.request.header.raceway_clock', [header]],
  ])('are read from %s and flow along every edge', (key, value) => {
    const clocks = clocksOf(
      request(0, 100, span('first', 10, 20).with({ [key]: value }), span('beside', 11, 21), span('after', 30, 40)),
    );
    expect(clocks.after.clock).toContainEqual(['web#1', 4]);
    expect(clocks.beside.clock).not.toContainEqual(['web#1', 4]);
  });

  it('merge by maximum and never replace a lane', () => {
    const inner = span('inner', 10, 20).with({ 'raceway.clock': '[["web#1",2],["bank#a/1",99]]' });
    expect(new Map(clocksOf(request(0, 100, inner).with({ 'raceway.clock': '[["web#1",4]]' })).inner.clock)).toEqual(
      new Map([
        ['web#1', 4],
        ['bank#a/1', 2],
      ]),
    );
  });

  it.each(['v1;!!!', 'v2;abc', '[["a",-1]]', '[["a",1.5]]', '[1]', 7, 'x'.repeat(70_000)])(
    'cost only a warning when malformed (%#)',
    (value) => {
      const { a } = clocksOf(span('a', 0, 1).with({ 'raceway-clock': value }));
      expect(a).toEqual({ clock: [['bank#a/1', 1]], warning: expect.stringMatching(/^raceway-clock was ignored: /) });
    },
  );
});

describe('wrong data is survived, with a warning', () => {
  it('in a span that is its own parent', () => {
    const self = span('self', 0, 1);
    expect(clocksOf(self.as({ parentId: self.id })).self.warning).toBe('the span is its own parent');
  });

  it('in a cycle of parents', () => {
    const [a, b] = [span('a', 0, 9), span('b', 1, 8)];
    const clocks = clocksOf(a.as({ parentId: b.id }), b.as({ parentId: a.id }));
    expect([clocks.a.warning, isBelow(clocks.a.clock, clocks.b.clock)]).toEqual(['its parents form a cycle', true]);
  });

  it('in a cycle of links', () => {
    const traceId = freshId(32);
    const [a, b] = [span('a', 0, 9), span('b', 1, 8)];
    const link = (from, to) => from.as({ traceId, kind: 5, links: [{ traceId, spanId: to.id }] });
    const clocks = clocksOf(link(a, b), link(b, a));
    expect([clocks.a.warning, clocks.b.warning]).toContain('its links form a cycle');
  });

  it('in zero and reversed times', () => {
    const clocks = clocksOf(request(0, 100, span('zero', null, null), span('reversed', 50, 40)));
    expect([clocks.zero.warning, clocks.reversed.warning]).toEqual([
      'its start or end time is zero',
      'it ends before it starts',
    ]);
  });

  it('in two spans with one id, but not in copies of one span', () => {
    const [a, b] = [span('a', 0, 9), span('b', 20, 29)];
    expect(clocksOf(a, b.as({ id: a.id })).b.warning).toMatch(/same id/);
    expect(clocksOf(a, a).a).toEqual({ clock: [['bank#a/1', 1]], warning: undefined });
  });

  it('in a chain 10,000 deep', () => {
    let chain = span('leaf', 10_000, 10_001);
    for (let depth = 9999; depth > 0; depth--) chain = span('link', depth, 20_001 - depth, chain);
    expect(clocksOf(chain).leaf.clock).toEqual([['bank#a/1', 10_000]]);
  });
});

it('orders a callee whose clock is behind after its caller, and before what follows the call', () => {
  const clocks = clocksOf(request(0, 100, call('payments', 10, 50, span('inner', 20, 30)), span('after', 60, 70)));
  expect(clocks.after.clock).toEqual([
    ['bank#a/1', 3],
    ['payments#payments/1', 2],
  ]);
  expect(traceOf(scenario('call-to-a-skewed-host')).graph.nodes.map((node) => node.warnings)).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});
