import { describe, expect, it } from 'vitest';
import { scanRequest } from '../../src/core/otlp/scan.js';
import { Trace } from '../../src/core/races/evidence/trace.js';
import { toEvents } from '../../src/core/raceway-events/from-spans.js';
import { isBelow } from '../support/analysis.js';
import { accesses, asProtobuf, finished, processor, sdk, analyzed, tracer, turn, verdict } from '../support/sdk.js';

const { withRequest, trackRead, trackWrite, withLock, spawn } = sdk;
const twice = (work) => Promise.all([1, 2].map((amount) => withRequest('withdraw', () => work(amount))));

function account() {
  let balance = 10;
  const withdraw = async (amount) => {
    const seen = trackRead('balance', balance);
    await turn();
    balance = trackWrite('balance', balance, seen - amount);
  };
  return { withdraw, balance: () => balance };
}

describe('the processor', () => {
  it('stamps clocks that order sequential spans and leave parallel ones concurrent, and then holds no state', async () => {
    await withRequest('root', async () => {
      await Promise.all([spawn('a', turn), spawn('b', turn)]);
      await spawn('c', turn);
    });
    const { root, a, b, c } = Object.fromEntries(
      finished().map(({ name, attributes }) => [name, JSON.parse(attributes['raceway.clock'])]),
    );
    expect([isBelow(root, a), isBelow(a, c), isBelow(b, c), isBelow(a, b), isBelow(b, a)]).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
    expect([root, processor.openTraces]).toEqual([
      [
        ['bank#a', 1],
        ['bank#a/1', 1],
      ],
      0,
    ]);
  });

  it('holds a bounded state for spans that never end', () => {
    const spans = Array.from({ length: 10_500 }, () => tracer.startSpan('leak'));
    expect(processor.openTraces).toBe(10_000);
    for (const span of spans) span.end();
  });

  it('keeps the exact order of a span whose thread was held up, but not of one with a time of its own', () => {
    tracer.startSpan('before').end();
    const startTime = Date.now();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40);
    tracer.startSpan('held up', { startTime }).end();
    tracer.startSpan('own time', { startTime }).end();
    expect(finished().map(({ attributes }) => 'raceway.order.start' in attributes)).toEqual([true, true, false]);
  });

  it('shows branches that overlap by less than a millisecond, and no race in quick steps', async () => {
    const step = sdk.trackFunction('step', async () => trackWrite('n', undefined, await Promise.resolve(1)));
    await withRequest('steps', async () => {
      for (let count = 0; count < 300; count++) await step();
    });
    expect(await verdict()).toEqual([]);
    await withRequest('branches', () => Promise.all([step(), step()]));
    expect(await verdict()).toEqual(['write-write/likely']);
  });

  it('leaves a span with times of its own alone', () => {
    tracer.startSpan('yesterday', { startTime: Date.now() - 86_400_000 }).end();
    expect(Object.keys(finished()[0].attributes)).toEqual(['raceway.clock']);
  });

  it('keeps accesses past the limit of 128 events, and says so when its own bound is passed', async () => {
    withRequest('many', () => Array.from({ length: 20_003 }, (_, index) => trackRead('n', index)));
    expect([accesses().length, accesses()[0]['raceway.new_value']]).toEqual([20_000, 0]);
    expect((await analyzed()).warnings).toEqual(['1 span: its SDK dropped 3 events, so the verdict is incomplete']);
  });
});

describe('accesses', () => {
  it("show a lost update, at the caller's file and line", async () => {
    await twice(account().withdraw);
    expect(await verdict()).toEqual(['lost-update/confirmed']);
    expect(accesses()[0]['raceway.location']).toMatch(/^test\/sdk\/tracking.test.js:\d+$/);
  });

  it('do not race when they are atomic', async () => {
    await twice(async (amount) => sdk.trackAtomic('hits', await turn(), amount));
    expect([accesses().map((entry) => entry['raceway.access']), await verdict()]).toEqual([
      ['AtomicRMW', 'AtomicRMW'],
      [],
    ]);
  });

  it('are kept when their work has outlived its span', async () => {
    let later;
    withRequest('short', () => void (later = turn().then(() => trackWrite('n', 1, 2))));
    await later;
    expect([accesses().length, new Set(finished().map((span) => span.spanContext().traceId)).size]).toEqual([1, 1]);
  });

  it("have bounded values, and run none of the application's code", () => {
    const boom = () => {
      throw new Error('boom');
    };
    const cyclic = { big: 2n ** 70n, when: new Date(0), map: new Map([[1, new Set([NaN])]]), toJSON: boom };
    Object.defineProperty(Object.assign(cyclic, { self: cyclic }), 'lazy', { get: boom, enumerable: true });
    const values = [
      cyclic,
      new Proxy({}, { ownKeys: boom }),
      'x'.repeat(1e6),
      `${'x'.repeat(1e6)}y`,
      Array(1e6).fill(cyclic),
      null,
    ];
    withRequest('values', () => values.forEach((value) => trackRead('v', value)));
    const texts = accesses().map((entry) => entry['raceway.new_value']);
    expect(JSON.parse(texts[0])).toEqual({
      big: '1180591620717411303424',
      when: '1970-01-01T00:00:00.000Z',
      map: { 1: ['NaN'] },
      toJSON: '[function]',
      self: '[circular]',
      lazy: '[getter]',
    });
    expect([texts[1], texts[2] === texts[3], Math.max(...texts.map(({ length }) => length)) < 1100, texts[5]]).toEqual([
      '[proxy]',
      false,
      true,
      'null',
    ]);
  });

  it('come from a tracked object, which otherwise behaves as it did', async () => {
    class Vault {
      #secret = 1;
      open() {
        return this.#secret;
      }
    }
    const state = sdk.trackObject('accounts', { alice: { balance: 10 }, log: [], fixed: Object.freeze({ inner: {} }) });
    await twice(async (amount) => {
      const seen = state.alice.balance;
      await turn();
      state.alice.balance = seen - amount;
    });
    expect((await analyzed()).findings).toMatchObject([{ type: 'lost-update', variable: 'accounts.alice.balance' }]);
    withRequest('push', () => state.log.push(1));
    expect(accesses().at(-1)).toMatchObject({
      'raceway.scope': 'instance',
      'raceway.location': expect.stringContaining('tracking.test.js'),
    });
    expect([JSON.stringify(state), state.alice === state.alice]).toEqual([
      '{"alice":{"balance":8},"log":[1],"fixed":{"inner":{}}}',
      true,
    ]);
    expect([sdk.trackObject('v', new Vault()).open(), sdk.trackObject('m', new Map([[1, 2]])).get(1)]).toEqual([1, 2]);
  });
});

describe('withLock', () => {
  it('really keeps the two apart, and the bridge knows', async () => {
    const { withdraw, balance } = account();
    await twice((amount) => withLock('account', () => withdraw(amount)));
    expect([balance(), await verdict()]).toEqual([7, []]);
  });

  it('lets shared holders in together, which protects no write', async () => {
    const { withdraw } = account();
    await twice((amount) => withLock('account', () => withdraw(amount), { mode: 'shared' }));
    expect(await verdict()).toEqual(['lost-update/confirmed']);
  });

  it('makes a writer wait for the readers, and later readers for the writer', async () => {
    const order = [];
    const enter = (name, mode) =>
      withLock('rw', async () => (order.push(`+${name}`), await turn(), order.push(`-${name}`)), { mode });
    await Promise.all([enter('a', 'shared'), enter('b', 'shared'), enter('w'), enter('c', 'shared')]);
    expect(order.join('')).toBe('+a+b-a-b+w-w+c-c');
  });

  it('releases on a throw, a lock of your own too, and may be asked for again within', async () => {
    let released = 0;
    const fail = () => Promise.reject(new Error('no'));
    await expect(withRequest('r', () => withLock('m', fail))).rejects.toThrow('no');
    await expect(withLock('m', fail, { lock: { acquire: () => () => released++ } })).rejects.toThrow('no');
    expect([released, await withLock('m', () => withLock('m', () => 5))]).toEqual([1, 5]);
  });

  it('has a manual form', async () => {
    const guarded = async (amount) => {
      await turn();
      sdk.trackLockAcquire('m');
      trackWrite('n', 0, amount);
      sdk.trackLockRelease('m');
    };
    await twice(guarded);
    expect([accesses().length, await verdict()]).toEqual([2, []]);
  });
});

it("gives Raceway's events for a function, an error, a task and its await", async () => {
  const double = sdk.trackFunction('double', function (amount) {
    return this.factor * amount;
  });
  await withRequest('root', async () => {
    expect([double.call({ factor: 2 }, 4), await sdk.awaitTask(spawn('task', () => 3))]).toEqual([8, 3]);
    sdk.trackError(new TypeError('bad'));
  });
  const { spans } = scanRequest(asProtobuf());
  const kinds = toEvents(new Trace(spans[0].traceId, spans)).map(({ kind }) => kind);
  expect(kinds).toMatchObject([
    { FunctionCall: { function_name: 'root' } },
    { FunctionCall: { function_name: 'double', file: 'test/sdk/tracking.test.js' } },
    { AsyncSpawn: {} },
    { FunctionCall: { function_name: 'task' } },
    { AsyncAwait: { future_id: kinds[2].AsyncSpawn.task_id } },
    { Error: { error_type: 'TypeError', message: 'bad' } },
  ]);
});

it('does nothing outside a span, and never throws on nonsense', async () => {
  const results = [
    trackRead('a', 1),
    trackWrite('a', 1, 2),
    await withLock('m', () => 3),
    await spawn('t', () => 4),
    sdk.trackFunction('f', () => 5)(),
  ];
  expect([results, sdk.propagationHeaders(), finished()]).toEqual([[1, 2, 3, 4, 5], {}, []]);
  const nonsense = Object.create(null);
  expect(
    withRequest(
      'r',
      () => [trackRead(nonsense, 1), sdk.trackError(nonsense), sdk.trackLockAcquire(nonsense), sdk.trackObject('o', 6)],
      null,
    ),
  ).toEqual([1, undefined, undefined, 6]);
});
