import { describe, expect, it } from 'vitest';
import { groupByTrace } from '../../../src/core/otlp/span.js';
import { observe } from '../../../src/core/races/analyse.js';
import { DEFAULT_RULES } from '../../../src/core/races/race.js';
import { plainEventCount } from '../../../src/core/raceway-events/kinds.js';
import { Trace } from '../../../src/core/races/evidence/trace.js';
import { countExtraEvents } from '../../../src/core/raceway-events/count.js';
import { toEvents } from '../../../src/core/raceway-events/from-spans.js';
import { serialise } from '../../../src/core/raceway-events/serialise.js';
import { scenario, scenarios, spansOf, traceOf } from '../../support/analysis.js';
import { acquire, call, event, otlp, publish, release, request, span, write } from '../../support/notation.js';
import { eventSchema, racesAsRacewaySeesThem } from '../../support/raceway-stand-in.js';

const eventsOf = (root) => toEvents(traceOf(otlp(root)));
const kindsOf = (root) => eventsOf(root).map(({ kind }) => kind);

describe('spans become', () => {
  it.each([
    { 'http.request.method': 'GET', 'url.path': '/a', 'url.query': 'b=1', 'http.response.status_code': 201 },
    { 'http.method': 'GET', 'http.target': '/a?b=1', 'http.status_code': '201' },
  ])('HttpRequest and HttpResponse: %j', (attributes) => {
    expect(kindsOf(request(0, 12.6).with({ ...attributes, 'http.request.header.accept': ['a', 'b'] }))).toEqual([
      { HttpRequest: { method: 'GET', url: '/a?b=1', headers: { accept: 'a, b' }, body: null } },
      { HttpResponse: { status: 201, headers: {}, body: null, duration_ms: 13 } },
    ]);
  });

  it.each([
    { 'db.system.name': 'mongodb', 'db.namespace': 'bank', 'db.query.text': 'find' },
    { 'db.system': 'mongodb', 'db.name': 'bank', 'db.statement': 'find' },
  ])('DatabaseQuery: %j', (attributes) => {
    expect(kindsOf(span('q', 0, 2).with(attributes))).toEqual([
      { DatabaseQuery: { query: 'find', database: 'bank', duration_ms: 2 } },
    ]);
  });

  it('AsyncSpawn and AsyncAwait of one task', () => {
    const [spawn, wait] = kindsOf(publish(0, span('job', 5, 9).on('worker')));
    expect(wait.AsyncAwait.future_id).toBe(spawn.AsyncSpawn.task_id);
  });

  it('one Error for an exception, or for an error status alone', () => {
    const thrown = event(1, 'exception', {
      'exception.type': 'Oops',
      'exception.message': 'no',
      'exception.stacktrace': 'a\r\nb',
    });
    expect(kindsOf(span('a', 0, 2, thrown).failed()).slice(1)).toEqual([
      { Error: { error_type: 'Oops', message: 'no', stack_trace: ['a', 'b'] } },
    ]);
    expect(kindsOf(span('a', 0, 2).failed('why')).slice(1)).toEqual([
      { Error: { error_type: 'Error', message: 'why', stack_trace: [] } },
    ]);
  });

  it('FunctionCall otherwise, with their events as Custom', () => {
    expect(
      kindsOf(span('pay', 0, 2, event(1, 'hit', { n: 1 })).with({ 'code.filepath': 'a.ts', 'code.lineno': 7 })),
    ).toMatchObject([
      { FunctionCall: { function_name: 'pay', module: 'test', file: 'a.ts', line: 7 } },
      { Custom: { name: 'hit', data: { n: 1 } } },
    ]);
  });

  it('StateChange between LockAcquire and LockRelease, with every digit of its time', () => {
    const events = eventsOf(request(0, 9, acquire(1, 'm'), write(2, 'n', 6, 5), release(3, 'm')));
    expect(events.map(({ kind }) => Object.keys(kind)[0])).toEqual([
      'FunctionCall',
      'LockAcquire',
      'StateChange',
      'LockRelease',
    ]);
    expect(events[2]).toMatchObject({
      timestamp: '2026-11-30T00:53:20.002137211Z',
      lock_set: ['m'],
      kind: { StateChange: { variable: 'n', old_value: 5, new_value: 6, access_type: 'Write', location: 'app.ts:20' } },
    });
  });
});

describe.each(scenarios)('the events of $name', ({ name }) => {
  const traces = [...groupByTrace(spansOf(scenario(name)))];

  it('are valid, come after their parents, release what they acquire, and do not depend on the order of arrival', () => {
    for (const [id, spans] of traces) {
      const events = toEvents(new Trace(id, spans));
      const [seen, held] = [new Set([null]), new Map()];
      for (const event of events) {
        eventSchema.parse(JSON.parse(serialise(event)));
        expect([seen.has(event.parent_id), seen.has(event.id), event.metadata.thread_id.endsWith(id)]).toEqual([
          true,
          false,
          true,
        ]);
        seen.add(event.id);
        const { LockAcquire, LockRelease } = event.kind;
        const key = event.metadata.thread_id + (LockAcquire ?? LockRelease)?.lock_id;
        held.set(key, (held.get(key) ?? 0) + Number(Boolean(LockAcquire)) - Number(Boolean(LockRelease)));
      }
      expect([...held.values()].filter(Boolean)).toEqual([]);
      expect(toEvents(new Trace(id, spans.toReversed()))).toEqual(events);
    }
  });
});

describe('a Raceway server would report', () => {
  it.each([
    ['parallel-branches', ['order.status']],
    ['parallel-calls', ['order.status']],
    ['publish-before-write', ['job.payload']],
    ['call-to-a-skewed-host', []],
    ['write-before-publish', []],
    ['middleware-ends-early', []],
    ['millisecond-starts', []],
  ])('in %s: %j', (name, variables) => {
    expect(racesAsRacewaySeesThem(toEvents(traceOf(scenario(name))))).toEqual(variables);
  });

  it('nothing where lanes inherit one lock from different holders', () => {
    const branch = (service) => span('guarded', 10, 90, call(service, 20, 80, write(50, 'n'))).holding('m');
    expect(racesAsRacewaySeesThem(eventsOf(request(0, 100, branch('a'), branch('b'))))).toEqual([]);
  });

  it('nothing after a join, where only one branch touched the variable', () => {
    const trace = request(0, 100, call('a', 10, 40, write(20, 'n')), call('b', 11, 60), write(70, 'n'));
    expect(racesAsRacewaySeesThem(eventsOf(trace))).toEqual([]);
  });
});

function countedEvents(trace) {
  const plain = trace.graph.nodes.map((node) => plainEventCount(trace.spanOf(node)));
  const extra = countExtraEvents(trace, observe(trace, DEFAULT_RULES), DEFAULT_RULES);
  return [...plain, ...extra.values()].reduce((a, b) => a + b);
}

it('counts the events of a plain trace without building them', () => {
  const trace = traceOf(
    otlp(
      request(
        0,
        100,
        event(1, 'hit'),
        call('other', 10, 50).failed(),
        span('x', 60, 70, event(61, 'exception')).failed(),
      ),
    ),
  );
  expect(countedEvents(trace)).toBe(toEvents(trace).length);
});

it.each(scenarios)('counts the events of the locks and accesses in $name without building them', ({ name }) => {
  const spans = spansOf(scenario(name));
  const traces = Array.from(groupByTrace(spans), ([id, members]) => new Trace(id, members));
  expect(traces.map(countedEvents)).toEqual(traces.map((trace) => toEvents(trace).length));
});

it('replaces U+0000, and cuts and marks what is too large without splitting a character', () => {
  const attributes = {
    zero: 'a\0b',
    long: `x${'😀'.repeat(20_000)}`,
    wide: Array.from({ length: 900 }, () => 'y'.repeat(9000)),
  };
  const json = serialise(eventsOf(span('a', 0, 1).with(attributes))[0]);
  const { kind, metadata } = eventSchema.parse(JSON.parse(json));
  expect([kind.FunctionCall.args.zero, metadata.tags['raceway.truncated']]).toEqual(['a\ufffdb', 'true']);
  expect(Buffer.byteLength(json)).toBeLessThan(256 * 1024);
  expect(json).not.toMatch(/\\u0000|\\ud8/);
});
