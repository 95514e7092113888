import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { serve } from '../support/backends.js';
import { eventually, scratchFolder, startBridge } from '../support/bridge.js';
import { ROOT, start } from '../support/command.js';
import { breakpointsOf, withJson } from '../support/snapshots.js';

async function running(file, endpoint, env) {
  const handle = start(process.execPath, ['--import', 'raceway-bridge/register', file], {
    cwd: ROOT,
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
      OTEL_SERVICE_NAME: 'shop',
      OTEL_BSP_SCHEDULE_DELAY: '50',
      RACEWAY_SNAPSHOTS: 'true',
      ...env,
    },
  });
  return Object.assign(handle, { first: (await once(handle.child, 'message'))[0] });
}

it('a breakpoint on the running demo shop gives its local stock with the trace, until the kill switch', async () => {
  const bridge = await startBridge();
  const breakpoints = breakpointsOf(bridge, 'shop');
  const { first: port } = await running('dist/cli/demo/shop.js', bridge.endpoints.http, {
    SHOP_DATABASE: ':memory:',
    PAYMENTS_URL: await serve((_, __, reply) => reply.end()),
    OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment.name=staging',
  });
  const order = async () =>
    (
      await fetch(
        `http://127.0.0.1:${port}/orders`,
        withJson('POST', { customer: 'ada', product: 1, amount: 100, password: 'hunter2' }, { cookie: 'id=hunter2' }),
      )
    ).json();
  const line =
    readFileSync(join(ROOT, 'src/cli/demo/shop.ts'), 'utf8')
      .split('\n')
      .findIndex((text) => text.includes('stock - 1')) + 1;
  const breakpoint = await breakpoints.set({
    file_path: 'src/cli/demo/shop.ts',
    line_number: line,
    condition: 'stock < 100',
  });
  await breakpoints.becomes(breakpoint, { status: 'armed' });
  expect([await order(), await order()]).toEqual([{ paid: 100 }, { paid: 100 }]);
  await breakpoints.becomes(breakpoint, { capture_count: 1 });

  const [snapshot] = await breakpoints.snapshots();
  expect(snapshot.variables).toMatchObject({
    stock: 99,
    product: 1,
    order: { password: '[REDACTED:password]' },
    request: { url: '/orders' },
  });
  expect(snapshot.environment).toBe('staging');
  expect(JSON.stringify(snapshot)).not.toContain('hunter2');
  expect(snapshot.stack_trace).toContain(`(src/cli/demo/shop.ts:${line})`);
  expect(snapshot.request_context).toMatchObject({ 'user.id': 'ada', 'url.path': '/orders' });
  const span = await eventually(() => bridge.api(`/api/traces/${snapshot.trace_id}/spans/${snapshot.span_id}`));
  expect(span.attributes).toMatchObject({ 'http.route': '/orders', 'user.id': 'ada' });

  await breakpoints.kill(true);
  await order();
  await breakpoints.kill(false);
  await breakpoints.change(breakpoint, { max_depth: 1 });
  // Changes come in order, so once this one is answered the application has heard of both.
  await breakpoints.becomes(await breakpoints.set({ file_path: 'shop.ts', line_number: 1 }), { status: 'never_runs' });
  await order();
  await breakpoints.becomes(breakpoint, { capture_count: 2 });
  expect((await breakpoints.snapshots()).map(({ variables }) => variables.stock)).toEqual([97, 99]);
  expect((await breakpoints.snapshots()).map(({ variables }) => variables.request.body)).toMatchObject([
    '[object]',
    { amount: 100 },
  ]);
});

const PROGRAM = `const { capture, flush } = require(${JSON.stringify(join(ROOT, 'dist/cjs/sdk'))});
function price(order) {
  const total = order.count * 2;
  debugger;
  capture('priced', { total });
  return total;
}
process.on('message', async (times) => {
  if (times === 0) return process.disconnect();
  let sum = 0;
  for (let count = 1; count <= times; count++) sum += price({ count, mail: 'ada@example.com' });
  await flush();
  process.send(sum);
});
process.send('ready');`;

async function shop(endpoint, env) {
  const file = join(scratchFolder(), 'shop.cjs');
  writeFileSync(file, PROGRAM);
  const handle = await running(file, endpoint, { OTEL_TRACES_EXPORTER: 'none', ...env });
  const price = async (times) => (handle.child.send(times), (await once(handle.child, 'message'))[0]);
  return Object.assign(handle, { price });
}

it('says that a condition names a variable which does not exist, until it is corrected', async () => {
  const bridge = await startBridge();
  const breakpoints = breakpointsOf(bridge, 'shop');
  const at = (condition) => breakpoints.set({ file_path: 'shop.cjs', line_number: 6, condition });
  const misspelt = await at('totl > 0 && order.count > 0');
  const sound = await at('order.coupon != undefined');
  const program = await shop(bridge.endpoints.http);
  await breakpoints.becomes(sound, { status: 'armed' });
  await program.price(3);
  await breakpoints.becomes(misspelt, { status: 'unknown_variable', unknown_variables: ['totl'] });
  await breakpoints.change(misspelt, { condition: 'total > 0' });
  await breakpoints.becomes(misspelt, { status: 'armed' });
  await program.price(1);
  await breakpoints.becomes(misspelt, { status: 'armed', capture_count: 1 });
  await breakpoints.becomes(sound, { status: 'armed', capture_count: 0 });
});

it('registers a capture call, logs, keeps to the limits, disarms a hot line, and lets the program end', async () => {
  const bridge = await startBridge();
  const breakpoints = breakpointsOf(bridge, 'shop');
  const at = (line, fields) => breakpoints.set({ file_path: 'shop.cjs', line_number: line, ...fields });
  const log = await at(6, { log_template: '{order.mail} owes {total}', condition: 'total > 2', max_captures: 2 });
  const [hot, nowhere] = [
    await at(6, { condition: 'total < 0' }),
    await breakpoints.set({ file_path: 'hop.cjs', line_number: 3 }),
  ];
  const program = await shop(bridge.endpoints.http);
  for (const [breakpoint, status] of [
    [log, 'armed'],
    [hot, 'armed'],
    [nowhere, 'not_loaded'],
  ])
    await breakpoints.becomes(breakpoint, { status });

  await program.price(1);
  const registered = (await breakpoints.list()).find(({ label }) => label === 'priced');
  expect(registered).toMatchObject({
    origin: 'code',
    function_name: 'price',
    line_number: 5,
    enabled: true,
    max_captures: 100,
  });
  // Were the line not disarmed, this would take minutes.
  expect(await program.price(200_000)).toBe(200_000 * 200_001);
  await breakpoints.becomes(hot, { status: 'too_hot', enabled: false, capture_count: 0 });
  await breakpoints.becomes(registered, { capture_count: 10 });
  const messages = (await breakpoints.snapshots()).flatMap(({ message }) => message || []);
  expect(messages.sort()).toEqual(['[REDACTED:email] owes 4', '[REDACTED:email] owes 6']);
  program.child.send(0);
  expect(await program.exited).toMatchObject({ code: 0, stderr: '' });
});

it('obeys the kill switch by polling, pauses after three failures, and does nothing unless it opts in', async () => {
  const breakpoint = {
    id: 'a',
    label: 'priced',
    condition: '',
    enabled: true,
    max_captures: 0,
    capture_count: 0,
    expire_at: '2999-01-01',
  };
  const [state, asked] = [{ breakpoints: [breakpoint], kill_switch: true }, []];
  const url = await serve(({ url }, _, reply) => {
    const route = url.split('/')[3];
    asked.push(route);
    reply
      .writeHead({ stream: 404, capture: 500 }[route] ?? 200)
      .end(JSON.stringify(route === 'active' ? state : breakpoint));
  });
  const count = (route) => asked.filter((other) => other === route).length;
  await (await shop(url, { RACEWAY_SNAPSHOTS: '' })).price(1);
  expect(asked).toEqual([]);

  const program = await shop(url);
  await eventually(() => expect(count('stream')).toBeGreaterThan(0));
  await program.price(1);
  expect(count('capture')).toBe(0);
  state.kill_switch = false;
  const polls = count('active');
  await eventually(() => expect(count('stream')).toBeGreaterThan(polls));
  for (let call = 0; call < 6; call++) expect(await program.price(1)).toBe(2);
  expect(count('capture')).toBe(3);
});

const SERVER = `import { createServer } from 'node:http';
const limit = 10;
async function charge(amount) {
  await null;
  return amount + limit;
}
async function checkout(amount) {
  const paid = await charge(amount);
  return paid;
}
const server = createServer(async (request, response) => {
  for (let amount = 0; amount < 1000; amount++) await checkout(amount);
  response.end();
}).listen(0, '127.0.0.1', () => process.send(server.address().port));
`;

it('waits out many misses, gives the headers and the stack across await, and names lines that never run', async () => {
  const bridge = await startBridge();
  const breakpoints = breakpointsOf(bridge, 'shop');
  const file = join(scratchFolder(), 'till.mjs');
  writeFileSync(file, SERVER);
  const { first: port } = await running(file, bridge.endpoints.http);
  const at = (line, fields) => breakpoints.set({ file_path: 'till.mjs', line_number: line, ...fields });
  const wanted = await at(5, { condition: 'amount == 5000' });
  await breakpoints.becomes(wanted, { status: 'armed' });
  await breakpoints.change(wanted, { condition: 'amount + limit == 1009 && absent == null' });
  for (const line of [2, 99]) await breakpoints.becomes(await at(line), { status: 'never_runs' });

  const headers = { 'x-tenant': 'blue', authorization: 'Basic hunter2', 'x-session-id': 'hunter2' };
  await fetch(`http://127.0.0.1:${port}`, { headers });
  await breakpoints.becomes(wanted, { unknown_variables: ['absent'], capture_count: 1 });
  const [snapshot] = await breakpoints.snapshots();
  expect(snapshot).toMatchObject({ variables: { amount: 999 }, request_context: { headers: { 'x-tenant': 'blue' } } });
  expect(JSON.stringify(snapshot)).not.toContain('hunter2');
  expect(snapshot.stack_trace).toMatch(
    /^at charge \(.*:5\)\n(.*\n)*at async checkout \(.*till.mjs:8\)\nat async .*:12\)/,
  );
});
