// What a processor's place in the pipeline does to verdicts, to the journal and to senders.
import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { httpBackend } from '../../support/backends.js';
import { eventually, startBridge } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { acquire, lostUpdate, otlp, read, release, request, span, write } from '../../support/notation.js';

const raceway = { wait: '20ms' };
const namesIn = ({ spans }) => spans.map(({ name }) => name).sort();
const partsFor = (backend, processors) => ({
  processors,
  exporters: { otlp_http: { endpoint: backend.url }, store: {} },
});
const transforming = (statement, keys) => ({ trace_statements: [statement], ...keys });

async function forwarding(processors) {
  const backend = await httpBackend();
  return [await startBridge(partsFor(backend, processors)), backend];
}

it.each([
  ['filter', { trace_conditions: ['span.name == "POST /work"'] }],
  ['probabilistic_sampler', { sampling_percentage: 0 }],
])('%s after detection drops the spans and keeps the finding', async (name, keys) => {
  const [bridge, backend] = await forwarding({ raceway, [name]: keys });
  await bridge.send(otlp(...lostUpdate()));
  await eventually(async () => expect(await bridge.races()).toMatchObject([{ type: 'lost-update' }]));
  expect([backend.spans, await bridge.metric('otelcol_processor_dropped_spans', name)]).toEqual([[], 2]);
});

it.each([
  [['raceway', 'filter'], 0],
  [['filter', 'raceway'], 1],
])('with %j, removing the events of a lock gives %i races', async (order, count) => {
  const keys = { raceway, filter: { trace_conditions: ['HasPrefix(spanevent.name, "raceway.lock")'] } };
  const [bridge] = await forwarding(Object.fromEntries(order.map((name) => [name, keys[name]])));
  const locked = (at) =>
    span('task', 1, 90, acquire(at, 'lock'), read(at + 1, 'n', 0), write(at + 2, 'n', at), release(at + 3, 'lock'));
  await bridge.send(otlp(request(0, 100, locked(10), locked(50))));
  await bridge.stored(3);
  expect(await bridge.races()).toHaveLength(count);
});

it('counts as sent only what a filter before the journal has left', async () => {
  const [bridge, backend] = await forwarding({ filter: { trace_conditions: ['span.name == "noise"'] } });
  await bridge.send(otlp(span('noise', 0, 1)));
  await bridge.send(otlp(span('noise', 0, 9, span('work', 1, 2))));
  await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans', 'otlp_http')).toBe(1));
  expect([namesIn(backend), backend.requests.length]).toEqual([['work'], 1]);
});

it('lets an ottl_condition policy see the marks of detection', async () => {
  const ottl = { span: ['attributes["raceway.race"] != nil'] };
  const sampler = { decision_wait: '20ms', policies: [{ name: 'a', type: 'ottl_condition', ottl_condition: ottl }] };
  const [bridge, backend] = await forwarding({ raceway, tail_sampling: sampler });
  await bridge.send(otlp(...lostUpdate(), span('other', 0, 1)));
  await bridge.bridge.stop();
  expect(namesIn(backend)).toEqual(['POST /work', 'POST /work']);
});

const strict = transforming('set(span.name, SHA1(span.attributes["user"])) where span.name == "bad"', {
  error_mode: 'propagate',
});
const mixed = () => otlp(span('good', 0, 9, span('bad', 1, 2), span('fine', 3, 4)));

it('with propagate, refuses the request before the journal, and does not quote the config', async () => {
  const [bridge] = await forwarding({ transform: strict, raceway });
  const reply = await bridge.post(mixed());
  expect([reply.status, (await reply.json()).message]).toEqual([
    503,
    'an OTTL statement with error_mode propagate failed: expected text, but got nil',
  ]);
  expect(bridge.logged()).toContain('The statement set(span.name, SHA1(');
});

it('with propagate, drops only the span to blame after the journal', async () => {
  const [bridge, backend] = await forwarding({ raceway, transform: strict });
  await bridge.send(mixed());
  await eventually(() => expect(namesIn(backend)).toEqual(['fine', 'good']));
  expect(await bridge.metric('otelcol_processor_dropped_spans', 'transform')).toBe(1);
  expect(bridge.logged()).toContain('Dropped data that can no longer be refused');
});

it('applies each statement once when a crash makes it read the journal again', async () => {
  const backend = await httpBackend();
  const hashing = (key) => transforming(`set(span.attributes["${key}"], SHA256(span.attributes["${key}"]))`);
  const parts = (wait) =>
    partsFor(backend, { 'transform/1': hashing('early'), raceway: { wait }, 'transform/2': hashing('late') });
  const first = await spawnBridge(parts('1h'));
  await first.send(otlp(span('work', 0, 1).with({ early: 'first secret', late: 'second secret' })));
  await first.stop('SIGKILL');
  const journal = join(first.dataDir, 'pipelines/traces/journal');
  const written = readdirSync(journal).map((file) => readFileSync(join(journal, file), 'latin1'));
  expect(written.join().match(/\w+ secret/g)).toEqual(['second secret']);

  await (await startBridge(parts('20ms'), first.dataDir)).bridge.stop();
  expect(backend.spans).toMatchObject([
    { attributes: { early: hash('sha256', 'first secret'), late: hash('sha256', 'second secret') } },
  ]);
});

it('empties an all-zero parent id, and no other', async () => {
  const [bridge, backend] = await forwarding({});
  await bridge.send(
    otlp(...['0'.repeat(16), '1'.padStart(16, '0')].map((parentId) => span('a', 0, 1).as({ parentId }))),
  );
  await bridge.bridge.stop();
  expect(backend.spans.map(({ parentSpanId }) => parentSpanId)).toEqual(['', '0000000000000001']);
});
