import { expect, it } from 'vitest';
import { NoticeLog } from '../../src/collector/extensions/api/notice-log.js';
import { marked, query, READ, resultOf } from '../core/races/statements.js';
import { eventually, startBridge, storeKeys } from '../support/bridge.js';
import { otlp, request } from '../support/notation.js';
import { HOUR } from '../support/releases.js';

it('the report and the Pipeline view name the system, the service and the count, which outlasts a restart for a day', async () => {
  const trace = request(0, 99, [
    query('cassandra', READ, 1),
    query('cassandra', READ, 5),
    query('postgresql', marked(undefined), 10),
    query('mysql', 'CALL restock(7)', 15),
    query('postgresql', 'UPDATE stock SET n = $1 WHERE id = $2', 20),
  ]).on('stock');
  const expected = [
    { cause: 'unknown-system', system: 'cassandra', service: 'stock', statements: 2 },
    { cause: 'no-text', system: 'postgresql', service: 'stock', statements: 1 },
    { cause: 'not-understood', system: 'mysql', service: 'stock', statements: 1 },
    { cause: 'hidden-values', service: 'stock', statements: 1 },
  ];
  const { notices } = await resultOf([trace]);
  expect(notices).toMatchObject(expected);

  const bridge = await startBridge({ processors: { raceway: { wait: '30ms' } }, exporters: { store: storeKeys() } });
  await bridge.send(otlp(trace));
  await eventually(async () => expect((await bridge.api('/api/pipeline')).notices).toMatchObject(notices));
  await bridge.bridge.stop({ drainMs: 0 });

  const restarted = await startBridge({}, bridge.dataDir);
  const shown = async () => (await restarted.api('/api/pipeline')).notices;
  expect(await shown()).toMatchObject(notices);
  await restarted.send(otlp(request(200, 299, query('cassandra', READ, 201)).on('stock')));
  await eventually(async () => expect((await shown())[0].statements).toBe(3));
  const log = NoticeLog.of({ metrics: restarted.bridge.options.metrics });
  expect(await log.list(Date.now() + 25 * HOUR)).toEqual([]);
});
