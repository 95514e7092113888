// Generated traces through the default pipeline. FUZZ_SEED and FUZZ_RUNS vary the run.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { httpBackend } from '../../support/backends.js';
import { eventually, startBridge } from '../../support/bridge.js';
import { access, acquire, event, flatten, release, span, toOtlp } from '../../support/notation.js';

const [seed, numRuns] = [Number(process.env.FUZZ_SEED ?? 1), Number(process.env.FUZZ_RUNS ?? 25)];

const oneOf = (...values) => fc.constantFrom(...values);
const words = (text) => oneOf(...text.split(' '));
const ODD = ['', '__proto__', 'constructor', 'a\0b', '😀', 'postgresql:shop.t[id=1]', 'redis:k', '[', '*', 'a#b/1'];
const name = fc.oneof(
  { weight: 4, arbitrary: oneOf(...ODD) },
  { weight: 4, arbitrary: oneOf('n', 'accounts.alice.balance') },
  fc.string({ unit: 'grapheme', maxLength: 12 }),
  oneOf(300, 5000, 70_000).map((length) => 'long name '.repeat(length / 10)),
);
const time = fc.oneof({ weight: 8, arbitrary: fc.nat(20) }, oneOf(0.000001, -1e12, 1e13));
const value = fc.oneof(name, fc.integer(), fc.boolean(), oneOf(0.5, 1e20 + 0.5, [], [[1], 'a'], { a: {} }));
const statement = fc.oneof(
  oneOf(
    ...['BEGIN', 'COMMIT', 'ROLLBACK', 'SELECT n FROM t WHERE id = 1', 'UPDATE t SET n = $1 WHERE id = 1'],
    ...['SELECT * FROM items WHERE id = 1) OR id IN (', 'GET k', 'SET k 1', 'WATCH k', 'MULTI', 'EXEC'],
  ),
  fc
    .array(
      words(`SELECT UPDATE INSERT INTO DELETE FROM SET WHERE VALUES FOR IN OR AND t n id = 1 $1 ? ( ) , ; ' " /* --`),
      { maxLength: 14 },
    )
    .map((tokens) => tokens.join(' ')),
);
const attributes = fc.oneof(
  fc.constant({}),
  fc.record({
    'db.system.name': words('postgresql mysql redis'),
    'db.namespace': oneOf('shop'),
    'db.query.text': statement,
    'db.query.parameter.0': value,
  }),
  fc.dictionary(
    words(
      'raceway.variable raceway.access raceway.lock.id raceway.thread.id raceway.order.start raceway-clock raceway.vector_clock http.method http.route',
    ),
    value,
  ),
);
const step = fc.oneof(
  fc
    .tuple(time, words('Read Write AtomicRMW Poke'), name, fc.record({ from: value, to: value }))
    .map((all) => access(...all)),
  fc.tuple(time, name).map((all) => acquire(...all)),
  fc.tuple(time, name).map((all) => release(...all)),
  fc.tuple(time, name).map((all) => event(...all)),
);
const draft = fc.record({
  ...{ name, attributes, start: fc.option(time), end: fc.option(time), kind: fc.nat(5), failed: fc.boolean() },
  service: fc.oneof(oneOf('bank'), name),
  steps: fc.array(step, { maxLength: 4 }),
  /** The position of its parent: any span of the trace, itself included, or one that never comes. */
  parent: fc.option(fc.nat(8)),
  isLate: fc.boolean(),
});

function entriesOf(drafts) {
  const spans = drafts.map(({ name, start, end, steps, attributes, kind, service, failed }) =>
    span(name, start, end, steps)
      .with(attributes)
      .on(service)
      .as({ kind, status: failed ? { code: 2 } : undefined }),
  );
  for (const [index, { parent }] of drafts.entries())
    if (parent !== null) spans[index].parentId = spans[parent]?.id ?? 'f'.repeat(16);
  return flatten(spans).map((entry, index) => ({ ...entry, isLate: drafts[index].isLate }));
}

it(
  `stores and forwards every span that it acknowledges (seed ${seed})`,
  { timeout: 60_000 + numRuns * 1000 },
  async () => {
    const backend = await httpBackend();
    const bridge = await startBridge({
      processors: { pii: {}, raceway: { wait: '1ms' } },
      exporters: { store: {}, otlp_http: { endpoint: backend.url } },
    });
    const traces = fc.sample(fc.array(draft, { minLength: 1, maxLength: 8 }), { seed, numRuns: 12 * numRuns });
    const sent = [];
    for (let late = []; traces.length + late.length > 0;) {
      const entries = traces.splice(0, 60).flatMap(entriesOf);
      const now = [...late, ...entries.filter(({ isLate }) => !isLate)];
      late = entries.filter(({ isLate }) => isLate);
      await bridge.send(toOtlp(now));
      sent.push(...now.map((entry) => entry.span.spanId));
      await bridge.stored(sent.length);
    }
    await eventually(() => expect(backend.spans.map(({ spanId }) => spanId).sort()).toEqual(sent.sort()));
    expect([await bridge.metric('otelcol_exporter_send_failed_spans'), (await bridge.api('/health')).ready]).toEqual([
      0,
      true,
    ]);
    expect((await bridge.races()).length).toBeGreaterThan(0);
    if (process.env.FUZZ_SEED)
      console.log(
        sent.length,
        'spans.',
        bridge.logs.flatMap(({ msg }) => (/without a verdict/.test(msg) ? msg : [])),
      );
  },
);
