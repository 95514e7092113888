import { describe, expect, it } from 'vitest';
import { DEFAULT_IMPACT } from '../../src/core/races/evidence/stakes.js';
import { DEFAULT_RULES } from '../../src/core/races/race.js';
import { spansOf } from '../support/analysis.js';
import { call, flatten, freshId, lostUpdate, otlp, read, request, span, toOtlp, write } from '../support/notation.js';
import { openAnalysis } from '../support/analysis-thread.js';
import { EPOCH_MS } from '../support/times.js';

const HOUR = 3_600_000;

const rules = { ...DEFAULT_RULES, impact: { ...DEFAULT_IMPACT, value: 'order_value' } };
const UNLIMITED = { rememberMs: Infinity, maxSpans: Infinity, memoryBytes: 2 ** 30, resultBytes: 2 ** 30 };
const analyses = new WeakMap();

/** Writes spans with the verdicts that the processor before this store would give them. */
export function put(store, json, now = 0) {
  if (!analyses.has(store)) analyses.set(store, openAnalysis({ rules, ...UNLIMITED }));
  const { spans, verdicts, usage } = analyses.get(store)(spansOf(json), now);
  return store.write(spans, { ...verdicts, usage }, now);
}

export async function pruneAll(store, now) {
  while (await store.prune(now));
}

export const bulky = (at) =>
  request(at, at + 1).with({ body: Array.from({ length: 300 }, () => freshId(64)).join('') });

/** What every store must do. `open(settings)` gives an empty one. */
export function storeContract(open) {
  const counts = async (store) => (await store.findingRecords()).map(({ type, count }) => `${count} ${type}`);

  describe('the store contract', () => {
    it('lists traces newest first, and totals services', async () => {
      const store = await open();
      await put(store, otlp(request(0, 100, call('payments', 10, 50)).failed(), span('later', 500, 600)));
      expect(await store.traces({ offset: 0, limit: 1 })).toMatchObject({
        total: 2,
        traces: [{ name: 'later', failed: false }],
      });
      expect((await store.traces({ offset: 1, limit: 5 })).traces).toMatchObject([
        { name: 'POST /work', service: 'bank', failed: true },
      ]);
      expect(await store.services()).toMatchObject([
        { name: 'bank', traces: 2, spans: 3, events: 5 },
        { name: 'payments', traces: 1, spans: 1, events: 1 },
      ]);
    });

    it('keeps spans and counts races once, however often they are written', async () => {
      const [store, json] = [
        await open(),
        otlp(...lostUpdate(), request(0, 99, span('a', 1, 9, write(2, 'n')), span('b', 2, 9, write(3, 'n')))),
      ];
      for (let times = 0; times < 3; times++)
        await put(store, { resourceSpans: [...json.resourceSpans, ...json.resourceSpans] });
      expect(await store.services()).toMatchObject([{ traces: 3, spans: 5 }]);
      expect((await counts(store)).sort()).toEqual(['1 lost-update', '1 write-write']);
    });

    it('takes more traces at once than a statement has room for', async () => {
      const store = await open();
      await put(store, otlp(...Array.from({ length: 7000 }, (_, at) => span(`step ${at}`, at, at + 1))));
      const { traces, total } = await store.traces({ offset: 0, limit: 1 });
      expect([total, (await store.spansOf(traces[0].traceId)).map(({ name }) => name)]).toEqual([7000, ['step 6999']]);
    });

    it('keeps and finds any text', async () => {
      const [store, name] = [await open(), `it's "?" $1 \\ \0 😀 ${freshId(64).repeat(100)}`];
      await put(
        store,
        otlp(
          ...lostUpdate(name).map((root) =>
            root
              .as({ name })
              .on(name)
              .with({ [name]: name }),
          ),
        ),
      );
      const filter = { service: name, name, attributes: [[name, name]], hasRace: true, fromMs: 0.5 };
      const { traces } = await store.traces({ offset: 0, limit: 5 }, filter);
      expect([traces.length, (await store.spansOf(traces[0].traceId))[0].name]).toEqual([2, name]);
      expect(await counts(store)).toEqual(['1 lost-update']);
    });

    it('samples evenly from more traces than it may read, whatever pattern they repeat', async () => {
      const store = await open();
      await put(store, otlp(...Array.from({ length: 600 }, (_, at) => span(at % 2 ? 'odd' : 'even', at, at + 1))));
      const sample = async (size, filter = {}) => {
        const seen = [];
        const counts = await store.sample(filter, { traces: 1e9, bytes: 1e9, ...size }, (trace) => seen.push(trace));
        const share = (test) => seen.filter(test).length / seen.length;
        return { ...counts, odd: share(({ name }) => name === 'odd'), late: share((t) => t.startMs > EPOCH_MS + 300) };
      };
      expect(await sample({})).toEqual({ candidates: 600, read: 600, odd: 0.5, late: 0.5 });
      expect(await sample({ traces: 100 })).toEqual({
        candidates: 600,
        read: 100,
        odd: expect.closeTo(0.5, 0.5),
        late: 0.5,
      });
      expect((await sample({ bytes: 20_000 })).read).toBeLessThan(200);
      expect(await sample({}, { name: 'odd' })).toMatchObject({ read: 300, odd: 1 });
    });

    it('keeps two different spans that share an id', async () => {
      const [store, first] = [await open(), span('a', 0, 1)];
      const json = otlp([first, span('b', 5, 6).as({ id: first.id })]);
      await put(store, json);
      expect(await store.spansOf(spansOf(json)[0].traceId)).toHaveLength(2);
    });

    it('counts the race that late spans reveal', async () => {
      const store = await open();
      const [root, a, b] = flatten(
        request(0, 100, span('a', 10, 60, write(15, 'n')), span('b', 11, 80, write(75, 'n'))),
      );
      await put(store, toOtlp([a, b]));
      expect(await counts(store)).toEqual([]);
      await put(store, toOtlp([root]));
      expect(await counts(store)).toEqual(['1 write-write']);
      expect(await store.spansOf(root.span.traceId)).toHaveLength(3);
      expect(await store.rollups('variable')).toMatchObject([{ key: ['n'], counts: { count: 2, traces: 1 } }]);
    });

    it('counts the same events and accesses whether a trace comes whole, or in parts and with copies', async () => {
      const update = (at) =>
        span('UPDATE', at, at + 1).with({
          'db.system': 'postgresql',
          'db.statement': 'UPDATE t SET n = 1 WHERE id = 1',
        });
      const entries = flatten(request(0, 100, span('a', 1, 9, write(2, 'n')).holding('lock'), update(20), update(30)));
      const totals = [];
      for (const parts of [[entries], [entries.slice(1, 3), entries.slice(2), entries, entries]]) {
        const store = await open();
        for (const part of parts) await put(store, toOtlp(part));
        const variables = (await store.rollups('variable')).map(({ key, counts }) => [key[0], counts.count]);
        totals.push([await store.services(), Object.fromEntries(variables)]);
      }
      expect(totals[1]).toEqual(totals[0]);
      expect(totals[0]).toMatchObject([[{ traces: 1, spans: 4 }], { n: 1 }]);
    });

    it('keeps verdicts and makes none', async () => {
      const store = await open();
      const [root, ...steps] = flatten(request(0, 99, span('a', 1, 9, write(2, 'n')), span('b', 2, 9, write(3, 'n'))));
      for (const part of [steps, [root]]) await store.write(spansOf(toOtlp(part)), { rules, occurrences: [] }, 0);
      expect([await counts(store), await store.rollups('variable')]).toEqual([[], []]);
    });

    it('evicts by age behind a trace that was stored while the clock was ahead', async () => {
      const store = await open({ retentionMs: HOUR });
      await put(store, otlp(span('ahead', 0, 1)), 1000 * HOUR);
      await put(store, otlp(span('old', 0, 1)), 0);
      await pruneAll(store, 2 * HOUR);
      expect((await store.traces({ offset: 0, limit: 5 })).traces).toMatchObject([{ name: 'ahead' }]);
    });

    it('takes back a race that the whole trace disproves', async () => {
      const store = await open();
      const inner = call('other', 10, 50, write(20, 'n'));
      inner.steps[0].on('bank', { instance: 'a' });
      const [root, client, server] = flatten(request(0, 100, read(5, 'n'), inner, write(60, 'n')));
      await put(store, toOtlp([root, server]));
      expect(await counts(store)).toEqual(['1 lost-update']);
      await put(store, toOtlp([client]));
      expect([await counts(store), (await store.traces({ offset: 0, limit: 1 })).traces[0].hasRace]).toEqual([
        [],
        false,
      ]);
    });

    it('replaces the verdict on a pair of requests with a stronger one', async () => {
      const store = await open();
      const reader = request(0, 100, read(10, 'n'), span('save', 60, 70, write(65, 'n')));
      const [[root, save], other] = [flatten(reader), flatten(request(5, 90, write(20, 'n')))];
      await put(store, toOtlp([root, ...other]));
      expect(await counts(store)).toEqual(['1 read-write']);
      await put(store, toOtlp([root, save, ...other]));
      expect(await counts(store)).toEqual(['1 lost-update']);
      expect(await store.findingRecords(root.span.traceId)).toHaveLength(1);
    });

    it('evicts traces and findings by age', async () => {
      const store = await open({ retentionMs: HOUR });
      await put(store, otlp(...lostUpdate()), 0);
      await put(store, otlp(span('young', 0, 1).on('other')), HOUR);
      await pruneAll(store, HOUR + 1);
      expect([await counts(store), await store.services()]).toMatchObject([[], [{ name: 'other', traces: 1 }]]);
    });

    it('keeps the counts of old spans for as long as their traces, and sums them by the hour', async () => {
      const [store, now] = [await open({ retentionMs: HOUR }), EPOCH_MS + 1000 * HOUR];
      await put(store, otlp(span('a', 0, 1), span('a', HOUR / 12, HOUR / 12 + 1)), now);
      await pruneAll(store, now + HOUR);
      expect(await store.rollups('operation', EPOCH_MS, EPOCH_MS)).toMatchObject([{ counts: { count: 2 } }]);
      const { firstMs, lastMs } = await store.extent(0, now);
      expect(lastMs - firstMs).toBeCloseTo(HOUR / 12 + 1);
      await pruneAll(store, now + HOUR + 1);
      expect([await store.rollups('operation'), await store.extent(0, now)]).toEqual([[], undefined]);
    });

    it('evicts the oldest by size, and traces that hold a race last', async () => {
      const store = await open({ maxBytes: 2 ** 20 });
      await put(store, otlp(...lostUpdate()));
      for (let at = 1000; at < 1200; at++) await put(store, otlp(bulky(at).as({ name: `n${at}` })));
      await pruneAll(store, 0);
      const { traces } = await store.traces({ offset: 0, limit: 1000 });
      expect(traces.length).toBeLessThan(100);
      expect([traces[0].name, traces.filter(({ hasRace }) => hasRace).length]).toEqual(['n1199', 2]);
    });
  });
}
