// A trace that the analysis cannot cope with costs its own verdict, and nothing else.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { SkipList } from '../../../src/collector/isolation/skip-list.js';
import { steadyNow } from '../../../src/util/clock.js';
import { httpBackend } from '../../support/backends.js';
import { eventually, scratchFolder, startBridge } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { lostUpdate, otlp, request, span } from '../../support/notation.js';
import { FAULTY_WORKERS as env, statement } from '../../support/poison.js';
import { racewayStandIn } from '../../support/raceway-stand-in.js';

const UNANALYSED = 'raceway_bridge_traces_unanalysed_total';
const faulty = (fault) => span(fault, 0, 1).on(`${fault}-in-analysis`);
const attributesIn = ({ spans }) => Object.fromEntries(spans.map(({ name, attributes }) => [name, attributes]));
const warned = (why) => ({ 'raceway.warning': `the trace was not analysed: ${why}` });

// It comes first, since a later bridge would use the spare threads of an earlier one.
it('starts no thread in a bridge that only forwards', async () => {
  const [backend, onWorker] = [await httpBackend(), vi.fn()];
  process.on('worker', onWorker);
  const bridge = await startBridge({ processors: {}, exporters: { otlp_http: { endpoint: backend.url } } });
  await bridge.send(otlp(...lostUpdate()));
  await eventually(() => expect(backend.spans).toHaveLength(2));
  process.off('worker', onWorker);
  expect(onWorker).not.toHaveBeenCalled();
});

it('forwards and stores a trace that throws, hangs or exhausts its worker, and still finds a race across it', async () => {
  const [backend, raceway] = [await httpBackend(), await racewayStandIn()];
  const parts = {
    processors: { raceway: { wait: '30ms', analysis_timeout: '1500ms' } },
    exporters: { store: {}, otlp_http: { endpoint: backend.url }, raceway: { endpoint: raceway.url } },
  };
  const bridge = await spawnBridge(parts, { env });
  const [first, second] = lostUpdate();
  await bridge.send(otlp(first));
  await bridge.stored(1);
  const unconvertible = request(0, 9, statement('UPDATE t SET n = 1 WHERE id = 1', 1)).on('throws-in-convert');
  await bridge.send(otlp(span('before', 0, 1), ...['throws', 'hangs', 'hoards'].map(faulty), unconvertible, second));
  await bridge.stored(8);

  await eventually(() => expect(backend.spans).toHaveLength(8));
  const { throws, hangs, hoards, before } = attributesIn(backend);
  expect([throws, hangs, before]).toEqual([
    warned('its analysis failed'),
    warned('its analysis took too long'),
    { 'raceway.vector_clock': '[["bank#a/1",1]]' },
  ]);
  // On a busy machine its time may run out before its memory does.
  expect([warned('its analysis needs too much memory'), hangs]).toContainEqual(hoards);
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update', count: 1 }]);
  expect([await bridge.metric(UNANALYSED), await bridge.metric(UNANALYSED, '"error"')]).toEqual([3, 1]);
  expect(bridge.stderr).toMatch(/Trace \w{32} goes on without a verdict: its analysis failed \(a planted error\)/);
  await eventually(() => expect(raceway.events.filter(({ kind }) => kind.StateChange)).toHaveLength(4));
  expect(bridge.stderr).toContain('cannot be turned into events as a whole');
});

it('does not analyse again the trace that was in hand at a crash, and does analyse those beside it', async () => {
  const backend = await httpBackend();
  const parts = { exporters: { store: {}, otlp_http: { endpoint: backend.url } } };
  const first = await spawnBridge(parts, { env });
  const [a, b] = lostUpdate();
  await first.send(otlp(a, faulty('crashes'), b));
  expect(await first.exited).toMatchObject({ signal: 'SIGKILL' });

  const second = await startBridge(parts, first.dataDir);
  await second.stored(3);
  await eventually(() =>
    expect(attributesIn(backend).crashes).toEqual(warned('the bridge crashed while analysing it')),
  );
  expect(await second.races()).toMatchObject([{ type: 'lost-update', count: 1 }]);
  expect(await second.metric(UNANALYSED, 'crash')).toBe(1);
});

it('skips a trace for as long as traces are remembered, and forgets one that was in hand and is done', () => {
  const path = join(scratchFolder(), 'skipped');
  const list = new SkipList(path, 60_000);
  list.add(['slow'], 'timeout');
  list.hold('done');
  list.hold(undefined);
  const next = new SkipList(path, 60_000);
  expect([next.get('slow'), next.get('done')]).toEqual(['timeout', undefined]);
  next.expire(steadyNow() + 60_001);
  expect([next.get('slow'), fs.existsSync(path)]).toEqual([undefined, false]);
});
