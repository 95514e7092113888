import { describe, expect, it } from 'vitest';
import { variablePattern } from '../../../src/core/races/pattern.js';
import { findingsOf, racesIn, scenario, scenarios, spansOf, verdictOn } from '../../support/analysis.js';
import {
  access,
  acquire,
  call,
  coarse,
  CONSUMER,
  event,
  freshId,
  lostUpdate,
  otlp,
  publish,
  read,
  release,
  request,
  span,
  write,
} from '../../support/notation.js';
import { analyzeSpans } from '../../../src/cli/report/analyze-spans.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';

it.each(scenarios)('$name: $about', async ({ name, races }) => {
  const findings = await findingsOf(scenario(name));
  expect(findings.map(({ type }) => type)).toEqual(races);
  expect(findings.map(({ confidence }) => confidence)).not.toContain('possible');
});

describe('within a trace', () => {
  it('reports a retry that overlaps its timed-out first attempt, but not one after a refusal', async () => {
    const retry = () => call('payments', 60, 90, write(70, 'charge'));
    const first = () => call('payments', 10, 50, write(20, 'charge'));
    expect(await verdictOn(request(0, 100, first().timedOut(), retry()))).toEqual(['write-write/likely']);
    expect(
      await verdictOn(request(0, 100, first().with({ 'http.response.status_code': 500 }).failed(), retry())),
    ).toEqual([]);
  });

  it('takes a gRPC deadline for a timeout, and any other gRPC error for a reply', async () => {
    const attempt = (code) =>
      call('payments', 10, 50, write(20, 'x')).timedOut().with({ 'rpc.grpc.status_code': code });
    expect(await verdictOn(request(0, 100, attempt(4), write(60, 'x')))).toEqual(['write-write/likely']);
    expect(await verdictOn(request(0, 100, attempt(9), write(60, 'x')))).toEqual([]);
  });

  it('reports a lost update between two branches, whatever their timing', async () => {
    const trace = request(0, 100, span('a', 10, 90, read(11, 'n'), write(12, 'n')), span('b', 20, 80, write(70, 'n')));
    expect(await verdictOn(trace)).toEqual(['lost-update/likely']);
  });

  it('says nothing of a write that the trace orders between a read and a write', async () => {
    expect(
      await verdictOn(request(0, 100, read(5, 'n'), call('other', 10, 50, write(20, 'n')), write(60, 'n'))),
    ).toEqual([]);
  });

  it('reports work that nobody waits for', async () => {
    expect(await verdictOn(request(0, 100, span('later', 10, 300, write(200, 'n')), write(60, 'n')))).toEqual([
      'write-write/likely',
    ]);
  });

  it('knows no order between a span and a callee that has no calling span', async () => {
    expect(
      await verdictOn(request(0, 100, write(5, 'n'), request(10, 50, write(20, 'n')).on('other'), write(60, 'n'))),
    ).toEqual([]);
  });

  it('finds a lost update between fragments by time, and nothing weaker', async () => {
    const orphans = (roots) => roots.map((root) => root.as({ parentId: freshId(16) }));
    expect(await verdictOn(orphans(lostUpdate()))).toEqual(['lost-update/confirmed']);
    expect(await verdictOn(orphans([request(0, 100, write(10, 'n')), request(5, 90, write(20, 'n'))]))).toEqual([]);
  });

  it('judges two consumers by whether they overlapped', async () => {
    const consumer = (start) => span('job', start, start + 20, write(start + 5, 'n')).on('worker');
    expect(await verdictOn(request(0, 9, publish(1, consumer(10)), publish(3, consumer(40))))).toEqual([]);
    expect(await verdictOn(request(0, 9, publish(1, consumer(10)), publish(3, consumer(20))))).toEqual([
      'write-write/likely',
    ]);
  });

  it('counts copies of a span once', async () => {
    const branch = span('a', 10, 20, write(15, 'n'));
    expect(await verdictOn(request(0, 100, branch, branch))).toEqual([]);
  });

  it('reads an access from the attributes of a span, in any letter case', async () => {
    const writer = (start) => span('save', start, 50).with({ 'raceway.variable': 'n', 'raceway.access': 'WRITE' });
    expect(await verdictOn(request(0, 100, writer(10), writer(20)))).toEqual(['write-write/likely']);
  });
});

describe('locks', () => {
  const guarded = (at, ...steps) => request(at, at + 100, acquire(at + 1, 'm'), ...steps, release(at + 90, 'm'));

  it('are held by work that their holder waits for, in other services too', async () => {
    const update = (at) => guarded(at, call('ledger', at + 10, at + 80, read(at + 20, 'n'), write(at + 70, 'n')));
    expect(await verdictOn(update(0), update(5))).toEqual([]);
  });

  it('are not held by work that outlives their release', async () => {
    const update = (at) => guarded(at, span('later', at + 10, at + 300, write(at + 200, 'n')));
    expect(await verdictOn(update(0), update(5))).toEqual(['write-write/likely']);
  });

  it('may be taken in one span and given back in another, or never', async () => {
    const apart = request(
      0,
      100,
      span('lock', 1, 5, acquire(2, 'm')),
      write(50, 'n'),
      span('unlock', 80, 90, release(85, 'm')),
    );
    expect(await verdictOn(apart, request(5, 100, acquire(6, 'm'), write(95, 'n')))).toEqual([]);
  });

  it('protect across a reentrant release', async () => {
    const update = (at) =>
      guarded(at, acquire(at + 5, 'm'), read(at + 10, 'n'), release(at + 15, 'm'), write(at + 50, 'n'));
    expect(await verdictOn(update(0), update(5))).toEqual([]);
  });

  it('do not take threading.Lock for a read lock', async () => {
    const update = (at) => request(at, 100, write(50, 'n')).holding('m', 'threading.Lock');
    expect(await verdictOn(update(0), update(5))).toEqual([]);
  });

  it('keep only their own process out when their scope is the instance', async () => {
    const local = (time) =>
      event(time, 'raceway.lock.acquire', { 'raceway.lock.id': 'm', 'raceway.scope': 'instance' });
    const update = (instance) => request(0, 200, local(1), write(50, 'n')).on('bank', { instance });
    expect(await verdictOn(update('a'), update('a'))).toEqual([]);
    expect(await racesIn(update('a'), update('b'))).toMatchObject([
      { suggestion: expect.stringMatching(/Each process has its own "m"/) },
    ]);
  });

  it('may be hiding in a missing parent or a dropped event, which leaves only lost updates', async () => {
    const orphan = span('save', 0, 100, write(10, 'n')).as({ parentId: freshId(16) });
    expect(await verdictOn(orphan, request(5, 90, write(20, 'n')))).toEqual([]);
    expect(
      await verdictOn(request(0, 100, write(10, 'n')).as({ droppedEventsCount: 3 }), request(5, 90, write(20, 'n'))),
    ).toEqual([]);
  });
});

describe('starts on whole milliseconds', () => {
  it('do not make back-to-back requests overlap', async () => {
    expect(await verdictOn(coarse(request(0, 5.8, write(2, 'n'))), coarse(request(5, 9, write(7, 'n'))))).toEqual([]);
  });

  it('do not part an event from the child that follows or precedes it', async () => {
    const trace = request(0, 50, write(5.4, 'n'), span('child', 5, 20.6, write(10, 'n')), write(20.1, 'n'));
    expect(await verdictOn(coarse(trace))).toEqual([]);
  });

  it('keep a short child under the lock that is released in its millisecond', async () => {
    const update = () =>
      coarse(request(0, 50, acquire(1, 'm'), span('save', 5, 5.2, write(5.1, 'n')), release(5.4, 'm')));
    expect(await verdictOn(update(), update())).toEqual([]);
  });

  it('take a write and a publish of one millisecond in that order', async () => {
    const send = publish(5, span('job', 20, 30, read(25, 'n')).on('worker')).as({ end: 5.1 });
    expect(await verdictOn(coarse(request(0, 50, span('save', 5, 5.6, write(5.1, 'n')), send)))).toEqual([]);
  });

  it('still show branches that overlap by a millisecond or more', async () => {
    expect(
      await verdictOn(coarse(request(0, 50, span('a', 1, 6, write(2, 'n')), span('b', 5, 9, write(7, 'n'))))),
    ).toEqual(['write-write/likely']);
  });
});

describe('between requests', () => {
  const update = (at, [seen, written] = []) =>
    request(at, at + 300, read(at + 10, 'n', seen), write(at + 200, 'n', written));

  it('is confirmed by values, likely by order, and possible within the skew between hosts', async () => {
    expect(await verdictOn(update(0, [5, 6]), update(20, [5, 6]))).toEqual(['lost-update/confirmed']);
    expect(await verdictOn(update(0), update(20))).toEqual(['lost-update/likely']);
    expect(await verdictOn(update(0), update(20).on('other'))).toEqual(['lost-update/likely']);
    expect(await verdictOn(update(0), update(170).on('other'))).toEqual(['lost-update/possible']);
    expect((await findingsOf(otlp(update(0), update(170).on('other')), { maxClockSkewMs: 5 }))[0].confidence).toBe(
      'likely',
    );
  });

  it('believes values that show the requests took turns over clocks that say otherwise', async () => {
    expect(await verdictOn(update(0, [5, 6]), update(170, [6, 7]).on('other'))).toEqual(['write-write/likely']);
  });

  it('never races for requests that only touch', async () => {
    expect(await verdictOn(update(0, [5, 6]), update(300, [5, 6]))).toEqual([]);
  });

  it('reports a plain access beside an atomic one, but not a compare-and-swap as a lost update', async () => {
    const swap = (at) => request(at, 100, read(at + 10, 'n'), access(at + 50, 'AtomicRMW', 'n'));
    expect(await verdictOn(swap(0), swap(5))).toEqual(['read-write/likely']);
  });

  it('does not compare what a linked consumer calls with its producer', async () => {
    const producer = request(0, 100, write(5, 'n')).as({ traceId: freshId(32) });
    const consumer = span('job', 20, 90, call('bank', 30, 80, read(40, 'n')));
    expect(
      await verdictOn(
        producer,
        consumer.as({ kind: CONSUMER, links: [{ traceId: producer.traceId, spanId: producer.id }] }),
      ),
    ).toEqual([]);
  });

  it('finds the one long request among thousands of short ones', async () => {
    const short = Array.from({ length: 2000 }, (_, index) =>
      request(100 + index * 10, 105 + index * 10, read(101 + index * 10, 'n')),
    );
    const writer = request(20_200, 20_205, write(20_201, 'n'));
    expect(await verdictOn(request(0, 30_000, read(1, 'n')), ...short, writer)).toEqual(['read-write/likely']);
  });
});

describe('findings', () => {
  it('say who read what, who wrote in between, what was lost, and where', async () => {
    const [finding] = await racesIn(...lostUpdate());
    expect(finding.explanation).toBe(
      'Request B (POST /work in bank) read accounts.alice.balance = 1000 at app.ts:10. ' +
        'Before B wrote, request A (POST /work in bank) wrote 900 at app.ts:20. ' +
        "B then wrote 800 at app.ts:20, working from what it had read, so A's write of 900 was lost.",
    );
    expect(finding.accesses.map(({ side, access, offset_ms, lost }) => [side, access, offset_ms, lost])).toEqual([
      ['A', 'Read', 0, false],
      ['B', 'Read', 10, false],
      ['A', 'Write', 40, true],
      ['B', 'Write', 50, false],
    ]);
  });

  it('are one for 10,000 occurrences of one bug, under the id of a single one', async () => {
    const pairs = Array.from({ length: 10_000 }, (_, index) =>
      otlp(...lostUpdate(`accounts.user${index}.balance`, index * 200)),
    );
    const { findings } = await analyzeSpans(pairs.map(spansOf), DEFAULT_DETECTION);
    expect(findings).toMatchObject([
      { count: 10_000, pattern: 'accounts.*.balance', id: (await racesIn(...lostUpdate()))[0].id },
    ]);
    expect(findings[0].examples).toHaveLength(5);
  });

  it('count each pair of requests once, by its strongest type', async () => {
    const requests = [0, 1, 2, 3].map((at) =>
      request(at, 100, read(10 + at, 'n'), write(50 + at, 'n'), read(70 + at, 'n')),
    );
    expect(await racesIn(...requests)).toMatchObject([{ type: 'lost-update', count: 6 }]);
  });

  it('come out of 100,000 accesses to one variable', async () => {
    const branch = (index) =>
      span(
        'b',
        1 + index / 1000,
        500,
        Array.from({ length: 100 }, (_, step) => write(10 + step, 'hot')),
      );
    expect(
      await racesIn(
        request(
          0,
          1000,
          Array.from({ length: 1000 }, (_, index) => branch(index)),
        ),
      ),
    ).toMatchObject([{ type: 'write-write' }]);
  });

  it.each([
    ['accounts.alice.balance', 'accounts.*.balance'],
    ['order.status', 'order.status'],
    ['orders.1234', 'orders.*'],
    ['user:alice', 'user:*'],
    ['account:1:balance', 'account:*:balance'],
    ['seats[12]', 'seats[*]'],
    ['carts.bob.smith@example.com.total', 'carts.*.total'],
    ['stock_7d1265c449310b6d', 'stock_*'],
    ['jobs.0b9f6c1e-73a4-4ab2-8c65-4f002309335b', 'jobs.*'],
  ])('group %s as %s', (variable, pattern) => {
    expect(variablePattern(variable)).toBe(pattern);
  });
});
