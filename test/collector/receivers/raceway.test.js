import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { httpBackend } from '../../support/backends.js';
import { eventually, freePort, scratchFolder, startBridge } from '../../support/bridge.js';
import { runCommand } from '../../support/command.js';
import { call, flatten, freshId, request, toOtlp, write } from '../../support/notation.js';
import { change, thread } from '../../support/raceway-events.js';
import { racewayStandIn } from '../../support/raceway-stand-in.js';

const REQUEST = { HttpRequest: { method: 'POST', url: '/withdraw?amount=1', headers: {}, body: null } };
const RESPONSE = { HttpResponse: { status: 200, headers: {}, body: null, duration_ms: 3 } };
const lock = (step) => ({ [`Lock${step}`]: { lock_id: 'm', lock_type: 'Mutex', location: 'main.go:2' } });
const receiving = (parts) => startBridge({ receivers: { raceway: { endpoint: '127.0.0.1:0' } }, ...parts });

const racy = () =>
  [0, 2].flatMap((at) =>
    thread([
      [at, REQUEST],
      [at + 1, change('Read', 'n', 10)],
      [at + 30, change('Write', 'n', at, 10)],
      [at + 31, RESPONSE],
    ]),
  );

it('turns a request into a span with its events beneath it, and finds its race', async () => {
  const backend = await httpBackend();
  const bridge = await receiving({ exporters: { store: {}, otlp_http: { endpoint: backend.url } } });
  expect(await bridge.sendEvents(racy())).toEqual({
    status: 200,
    success: true,
    data: 'Ingested 8 events',
    error: null,
  });
  await bridge.stored(8);
  expect(await bridge.races()).toMatchObject([
    { type: 'lost-update', confidence: 'confirmed', routes: ['POST /withdraw'] },
  ]);
  await eventually(() => expect(backend.spans).toHaveLength(8));
  const [root, ...steps] = backend.spans.slice(0, 4);
  expect([root.name, root.kind, BigInt(root.endTimeUnixNano) - BigInt(root.startTimeUnixNano)]).toEqual([
    'POST /withdraw',
    2,
    31_000_000n,
  ]);
  expect(steps.map(({ name, parentSpanId }) => [name, parentSpanId])).toEqual(
    ['Read', 'Write', 'response'].map((name) => [name, root.spanId]),
  );
});

it('counts a race once however its events are batched and repeated', async () => {
  const [bridge, events] = [await receiving(), racy()];
  for (const event of events.toReversed()) await bridge.sendEvents([event]);
  await bridge.sendEvents(events);
  await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans')).toBe(16));
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update', count: 1 }]);
});

it('orders a thread by parent_id where its timestamps run backwards', async () => {
  const locked = (at) =>
    thread([
      [0, REQUEST],
      [at + 0.9, lock('Acquire')],
      [at + 0.2, change('Read', 'n', at)],
      [at + 5.8, change('Write', 'n', at + 1)],
      [at + 5.1, lock('Release')],
      [40, RESPONSE],
    ]);
  const bridge = await receiving();
  await bridge.sendEvents([...locked(1), ...locked(10)].toReversed());
  await bridge.stored(12);
  expect(await bridge.races()).toEqual([]);
});

it('places a request that was given only a traceparent beneath the calling span', async () => {
  const traceId = freshId(32);
  const [root, client] = flatten(request(0, 100, write(5, 'n'), call('x', 10, 50), write(60, 'n')), { traceId });
  const bridge = await receiving({ processors: { raceway: { wait: '300ms' } } });
  await bridge.send(toOtlp([root, client]));
  await bridge.sendEvents(
    thread(
      [
        [0, REQUEST],
        [1, change('Write', 'n', 1)],
        [2, RESPONSE],
      ],
      { traceId, service_name: 'ledger', distributed_span_id: client.span.spanId },
    ),
  );
  await bridge.stored(5);
  const { audit_trails: trails, analysis } = await bridge.api(`/api/traces/${traceId}`);
  expect([
    trails.n.map((entry) => [entry.service_name, entry.has_causal_link_to_previous]),
    analysis.race_details,
  ]).toEqual([
    [
      ['bank', true],
      ['ledger', true],
      ['bank', true],
    ],
    [],
  ]);
});

it('fixes what the SDKs really send, and passes it on to Raceway with its ids', async () => {
  const server = await racewayStandIn();
  const bridge = await receiving({ exporters: { raceway: { endpoint: server.url } } });
  const kinds = [
    { FunctionCall: { function_name: 'f', module: 'm', file: 'a.ts', line: 1 } },
    { FunctionReturn: { function_name: 'f', return_value: 1 } },
    { AsyncSpawn: { task_id: 'task-1', task_name: 'mail', spawned_at: 'main.go:2' } },
    { AsyncAwait: { future_id: 'task-1', awaited_at: 'main.go:3' } },
    { Error: { error_type: 'E', message: 'no', stack_trace: null } },
    change('write', 'n'),
    { HttpResponse: { status: 200, headers: { 'content-length': 12 }, duration_ms: 1.6 } },
  ];
  const events = thread(
    kinds.map((kind, at) => [at, kind]),
    { traceId: 'order-7' },
  );
  expect((await bridge.sendEvents(events)).error).toBeNull();
  await eventually(() => expect(server.events).toHaveLength(7));
  expect(server.events).toMatchObject(
    events.map(({ id, parent_id, timestamp, metadata }) => ({ id, parent_id, timestamp, metadata })),
  );
  expect(server.events.map(({ kind }) => kind)).toMatchObject([
    { FunctionCall: { args: null } },
    { Custom: { name: 'FunctionReturn', data: { return_value: 1 } } },
    { AsyncSpawn: { spawned_by: 'mail' } },
    { AsyncAwait: { future_id: server.events[2].kind.AsyncSpawn.task_id } },
    { Error: { stack_trace: [] } },
    { StateChange: { new_value: null, access_type: 'Write' } },
    { HttpResponse: { headers: { 'content-length': '12' }, duration_ms: 2 } },
  ]);
});

it('refuses an unusable event alone, by name, in a 200', async () => {
  const [bridge, events] = [
    await receiving(),
    thread([
      [0, REQUEST],
      [1, change('Poke', 'n')],
      [2, RESPONSE],
    ]),
  ];
  expect(await bridge.sendEvents([...events, null])).toEqual({
    status: 200,
    success: true,
    data: 'Ingested 2 events, 2 errors',
    error: expect.stringMatching(
      `^event ${events[1].id}: access_type is not one of .*; event number 4: id is missing$`,
    ),
  });
  await bridge.stored(2);
  expect(await bridge.sendEvents('none')).toMatchObject({ status: 400, error: 'the body must be {"events": [...]}' });
});

it("analyze and import read event batches and FlowTracker's lines among other logs", async () => {
  const at = (second) => `2026-12-01T11:00:0${second}.5+01:00`;
  const spans = [
    { span_id: '7', name: 'checkout', start_time: at(0), end_time: at(9), duration_ms: 9000, tags: { user: 'a' } },
    { span_id: '8', parent_id: '7', name: 'first', start_time: at(1), end_time: at(2) },
    {
      span_id: '8',
      parent_id: '7',
      name: 'second',
      start_time: at(3),
      end_time: '0001-01-01T00:00:00Z',
      duration_ms: 0,
    },
    { span_id: '9', parent_id: '8', name: 'untimed', duration_ms: 20 },
  ];
  const file = join(scratchFolder(), 'app.log');
  const lines = [
    'starting',
    `2026/12/01 FLOW_LOG: ${JSON.stringify({ trace_id: 'trace-1', spans })}`,
    JSON.stringify({ trace_id: 'trace-2', spans }),
    JSON.stringify({ events: racy() }),
  ];
  writeFileSync(file, lines.join('\r\n'));
  expect(JSON.parse((await runCommand(['analyze', file, '--format', 'json'])).stdout)).toMatchObject({
    spans: 16,
    traces: 4,
    races: [{ type: 'lost-update' }],
  });

  const backend = await httpBackend();
  const bridge = await startBridge({ exporters: { store: {}, otlp_http: { endpoint: backend.url } } });
  expect(await runCommand(['import', file, '--service', 'shop', '--endpoint', bridge.endpoints.http])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Sent 16 spans/),
  });
  await bridge.stored(16);
  await eventually(() => expect(backend.spans).toHaveLength(16));
  expect(backend.spans.slice(0, 4)).toMatchObject([
    {
      name: 'checkout',
      startTimeUnixNano: '1796119200500000000',
      resource: { 'service.name': 'shop' },
      attributes: { user: 'a' },
    },
    { name: 'first', parentSpanId: backend.spans[0].spanId },
    { name: 'second', attributes: { 'flowtracker.unfinished': true } },
    { name: 'untimed', parentSpanId: backend.spans[1].spanId, endTimeUnixNano: '1796119201520000000' },
  ]);
  expect(await runCommand(['import', file, '--endpoint', `http://127.0.0.1:${await freePort()}`])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Start a bridge'),
  });
});
