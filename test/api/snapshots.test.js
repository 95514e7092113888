import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { controlRoutes } from '../../src/api/snapshots/control.js';
import { Sqlite } from '../../src/util/sqlite.js';
import { openStore } from '../../src/store/open.js';
import { migrate, MIGRATIONS } from '../../src/store/sqlite/migrations.js';
import { eventually, scratchFolder, startBridge } from '../support/bridge.js';
import { event, otlp, read, request } from '../support/notation.js';
import { breakpointsOf, withJson } from '../support/snapshots.js';

const PLACE = { file_path: 'app.go', line_number: 7, function_name: 'pay', label: 'paid' };
const AT = { service_name: 'bank', ...PLACE };

it("takes the calls of TraceKit's SDKs, applies the condition for them, scrubs, and counts", async () => {
  const bridge = await startBridge({ processors: { pii: { patterns: [{ name: 'staff', regex: 'EMP-\\d+' }] } } });
  const bank = breakpointsOf(bridge, 'bank');
  const breakpoint = await bank.sdk('auto-register', AT);
  expect(await bank.sdk('auto-register', { ...AT, line_number: 9 })).toEqual({ ...breakpoint, line_number: 9 });
  expect(Date.parse(breakpoint.expire_at) - Date.parse(breakpoint.created_at)).toBe(86_400_000);
  await bank.change(breakpoint, { condition: 'total > 5', max_captures: 2 });
  expect(await bank.sdk('active/bank', { events: [{ type: 'circuit_breaker_tripped' }] })).toMatchObject({
    breakpoints: [{ id: breakpoint.id }],
    kill_switch: false,
  });

  const capture = async (total) => {
    const variables = { total, by: 'EMP-7', user: { token: 'abc', card: 4111111111111111 } };
    return (
      await bank.sdk('capture', {
        ...AT,
        breakpoint_id: breakpoint.id,
        variables,
        trace_id: null,
        request_context: { path: '/a@example.com' },
      })
    ).stored;
  };
  expect([
    await capture(1),
    await capture(6),
    (await bank.kill(true), await capture(7)),
    (await bank.kill(false), await capture(8)),
    await capture(9),
  ]).toEqual([false, true, false, true, false]);
  expect((await bank.snapshots())[0]).toMatchObject({
    variables: {
      total: 8,
      by: '[REDACTED:staff]',
      user: { token: '[REDACTED:secret]', card: '[REDACTED:credit_card]' },
    },
    request_context: { path: '/[REDACTED:email]' },
  });
  expect((await bank.sdk('active/bank')).breakpoints).toEqual([]);
});

it("streams a service's own changes, and ends the stream when the bridge stops", async () => {
  const bridge = await startBridge();
  const bank = breakpointsOf(bridge, 'bank');
  const stream = await fetch(bridge.endpoints.http + (await bank.sdk('active/bank')).sse_endpoint);
  const breakpoint = await bank.set(PLACE);
  await breakpointsOf(bridge, 'other').set(PLACE);
  await bank.change(breakpoint, { enabled: false });
  await bridge.api(`/api/breakpoints/${breakpoint.id}`, { method: 'DELETE' });
  await bank.kill(true);
  expect(await bridge.api('/api/breakpoints?service=bank')).toEqual({
    breakpoints: [],
    killed: ['bank'],
    listening: ['bank'],
  });
  await bridge.bridge.stop();
  const events = [...(await stream.text()).matchAll(/event: (\w+)\ndata: (.*)\n\n/g)].map(([, name, data]) => [
    name,
    JSON.parse(data),
  ]);
  expect(events).toMatchObject([
    ['init', { breakpoints: [], kill_switch: false }],
    ['breakpoint_created', breakpoint],
    ['breakpoint_updated', { enabled: false }],
    ['breakpoint_deleted', { id: breakpoint.id }],
    ['kill_switch', { enabled: true }],
  ]);
});

it('names what is wrong with a breakpoint', async () => {
  const bank = breakpointsOf(await startBridge(), 'bank');
  await expect(bank.set({ ...PLACE, condition: 'f()' })).rejects.toThrow('condition: it may call no function');
  await expect(bank.set({ ...PLACE, mode: 'logpoint' })).rejects.toThrow('log_template: a logpoint needs one');
  await expect(bank.set({ ...PLACE, line_number: 0 })).rejects.toThrow('line_number: ');
  await expect(bank.change({ id: 'nope' }, {})).rejects.toThrow('there is no such breakpoint');
});

it('lets a token that may only send set no breakpoint, and nobody off loopback without a token', async () => {
  const auth = (name) => ({ auth: { authenticator: `bearertokenauth/${name}` } });
  const bridge = await startBridge({
    http: auth('send'),
    api: auth('read'),
    extensions: { 'bearertokenauth/send': { token: 'send' }, 'bearertokenauth/read': { token: 'read' } },
  });
  const status = async (url, token) => (await fetch(url, withJson('POST', AT, { 'x-api-key': token }))).status;
  const [set, register] = [
    `${bridge.endpoints.api}/api/breakpoints`,
    `${bridge.endpoints.http}/sdk/snapshots/auto-register`,
  ];
  expect([
    await status(set, 'send'),
    await status(set, 'read'),
    await status(register, 'no'),
    await status(register, 'send'),
  ]).toEqual([401, 200, 401, 200]);
  expect(await status(`${bridge.endpoints.http}/api/breakpoints`, 'send')).toBe(404);
  expect(
    await breakpointsOf(bridge, 'bank').sdk(
      'auto-register',
      { ...AT, label: '', origin: 'api' },
      { 'x-api-key': 'send' },
    ),
  ).toMatchObject({ origin: 'code' });

  // Tests listen only on loopback, so these routes are asked directly.
  const next = vi.fn();
  controlRoutes(undefined, undefined, false)({ method: 'POST', url: '/api/breakpoints' }, {}, next);
  await eventually(() => expect(next).toHaveBeenCalledWith(expect.objectContaining({ status: 403 })));
});

it('offers the lines that traces name', async () => {
  const bridge = await startBridge();
  const stack = [
    'Error: no',
    '    at async Bank.pay (file:///app/pay.js:3:9)',
    '    at run (/app/node_modules/x/i.js:1:1)',
    '  File "/app/pay.py", line 4, in pay',
    '\tat a.Pay.run(Pay.java:5)',
    '\t/app/pay.go:6 +0x1d',
  ].join('\n');
  const root = request(0, 9, read(1, 'a', 1), event(2, 'exception', { 'exception.stacktrace': stack }));
  await bridge.send(
    otlp(root.with({ 'code.file.path': 'main.rb', 'code.line.number': 2, 'code.function.name': 'main' })),
  );
  await bridge.stored(1);
  const { places } = await bridge.api('/api/services/bank/code');
  expect(places.map((place) => Object.values(place).join(' ').trim()).sort()).toEqual([
    '/app/pay.go 6',
    '/app/pay.js 3 Bank.pay',
    '/app/pay.py 4 pay',
    'Pay.java 5 a.Pay.run',
    'app.ts 10',
    'main.rb 2 main',
  ]);
});

it('filters snapshots by environment, and by the time at which they were taken', async () => {
  const bridge = await startBridge();
  const bank = breakpointsOf(bridge, 'bank');
  const point = await bank.set({ file_path: 'app.ts', line_number: 1, max_depth: 5 });
  expect((await bank.sdk('active/bank')).breakpoints).toMatchObject([{ max_depth: 5 }]);
  await expect(bank.change(point, { max_depth: 11 })).rejects.toThrow('max_depth');
  for (const [message, environment, time] of [
    ['old', 'staging', '2026-01-01T10:00:00Z'],
    ['older', 'production', '2026-01-01T09:00:00Z'],
    ['new'],
  ])
    await bank.sdk('capture', { ...point, breakpoint_id: point.id, message, environment, captured_at: time });
  const found = async (search) => (await bridge.api(`/api/snapshots?${search}`)).snapshots.map((row) => row.message);
  expect(await found('environment=staging')).toEqual(['old']);
  expect(await found('from=2026-01-01T08:00:00Z&to=2026-01-01T09:30:00Z')).toEqual(['older']);
  expect(await found('time_window_minutes=5')).toEqual(['new']);
  expect((await bridge.api('/api/snapshots?environment=staging')).environments).toEqual(['production', 'staging']);
});

it('migrates a store of format 1, and keeps snapshots for 30 days and within their share', async () => {
  const path = join(scratchFolder(), 'store.db');
  const old = new Sqlite(path);
  migrate(old, MIGRATIONS.slice(0, 1));
  old.exec("INSERT INTO services VALUES ('bank', 1, 2, 3, 4)");
  old.close();
  const store = await openStore(
    { engine: 'sqlite', path, fsync: false },
    { retentionMs: Infinity, maxBytes: Infinity },
  );
  expect(await store.services()).toMatchObject([{ name: 'bank', spans: 2 }]);

  const { snapshots } = store;
  await snapshots.put('bank', () => ({
    ...AT,
    id: 'a',
    enabled: true,
    max_captures: 0,
    capture_count: 0,
    expire_at: '2999-01-01',
  }));
  for (const day of [0, 1, 2])
    await snapshots.add(
      { breakpoint_id: 'a', trace_id: '', message: `${day}`.repeat(1000), captured_at: '2026-01-01' },
      day * 86_400_000,
    );
  const days = async () =>
    (await snapshots.list({ offset: 0, limit: 9 }, {})).snapshots.map(({ message }) => message[0]);
  await store.prune(30 * 86_400_000 + 1);
  expect(await days()).toEqual(['2', '1']);
  await snapshots.prune(0, 1500);
  expect(await days()).toEqual(['2']);
  await store.close();
});

it('says so when a condition that the bridge applies names a variable which the capture lacks', async () => {
  const shop = breakpointsOf(await startBridge(), 'shop');
  const breakpoint = await shop.set({ file_path: 'app.ts', line_number: 1, condition: 'totl > limit' });
  await shop.sdk('capture', { ...breakpoint, breakpoint_id: breakpoint.id, variables: { total: 1, limit: null } });
  expect(await shop.list()).toMatchObject([{ status: 'unknown_variable', unknown_variables: ['totl'] }]);
  await shop.change(breakpoint, { condition: 'total > limit' });
  expect(await shop.list()).toMatchObject([{ status: '' }]);
});
