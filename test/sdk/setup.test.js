import { expect, it } from 'vitest';
import { grpcBackend, httpBackend } from '../support/backends.js';
import { eventually } from '../support/bridge.js';
import { ROOT, start } from '../support/command.js';
import { freePort } from '../support/processes.js';

const SERVER = `
import express from 'express';
const server = express().get('/:kind/:id', (request, response) => response.json(Object.keys(request.headers))).listen(0, '127.0.0.1', async () => {
  for (const path of ['/health/live', '/orders/7']) console.log(await (await fetch('http://127.0.0.1:' + server.address().port + path)).text());
  if (!process.env.STAY) server.close();
});`;

const registered = (script, env) =>
  start(process.execPath, ['--import', 'raceway-bridge/register', '--input-type=module', '-e', script], {
    cwd: ROOT,
    env,
  });
const served = ({ spans }) => spans.filter(({ kind }) => kind === 2);

it('--import sets up an ESM application by the OTEL_* variables, leaves out routes, and flushes at the end', async () => {
  const backend = await httpBackend();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: backend.url,
    OTEL_SERVICE_NAME: 'shop',
    OTEL_RESOURCE_ATTRIBUTES: 'team=a',
    RACEWAY_IGNORE_ROUTES: '/health',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=1',
  };
  expect(await registered(SERVER, env).exited).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringContaining('raceway-clock'),
  });
  expect(served(backend)).toMatchObject([
    {
      name: 'GET /:kind/:id',
      resource: { 'service.name': 'shop', team: 'a' },
      attributes: { 'url.path': '/orders/7', 'raceway.clock': expect.any(String) },
    },
  ]);
  expect(backend.requests[0].headers['x-key']).toBe('1');
});

it('speaks gRPC when asked, and flushes on SIGTERM without changing how the process ends', async () => {
  const backend = await grpcBackend();
  const app = registered(SERVER, {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${backend.endpoint}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
    OTEL_BSP_SCHEDULE_DELAY: '600000',
    STAY: '1',
  });
  await eventually(() => expect(app.stdout.split('\n')).toHaveLength(3));
  expect([(await app.stop()).signal, served(backend).length]).toEqual(['SIGTERM', 2]);
});

it.each([
  { OTEL_SDK_DISABLED: 'true' },
  { OTEL_TRACES_SAMPLER: 'always_off' },
  { OTEL_EXPORTER_OTLP_PROTOCOL: 'pigeon' },
])('with %j the application runs, and sends nothing', async (env) => {
  const backend = await httpBackend();
  expect([
    (await registered(SERVER, { OTEL_EXPORTER_OTLP_ENDPOINT: backend.url, ...env }).exited).code,
    backend.spans,
  ]).toEqual([0, []]);
});

it('the SDK loads no native module and none of the server', async () => {
  const script = "require('raceway-bridge/sdk'); console.log(Object.keys(require.cache).join('\\n'))";
  const { stdout } = await start(process.execPath, ['-e', script], { cwd: ROOT }).exited;
  const foreign = stdout
    .trim()
    .split('\n')
    .filter(
      (path) =>
        !/dist\/cjs\/(sdk|core\/causality)\/|node_modules\/@opentelemetry\/(api|core|semantic-conventions)\//.test(
          path,
        ),
    );
  expect([stdout.includes('sdk/processor.js'), foreign]).toEqual([true, []]);
});

const SCRIPT = "import { withRequest } from 'raceway-bridge/sdk'; withRequest('done', () => {});";

it.each([
  ['process.exit() within a request', "withRequest('open', () => process.exit(3));", 3, ['done', 'open']],
  ['an uncaught exception', "setImmediate(() => { throw new Error('no'); });", 1, ['done']],
  [
    'a SIGTERM handler that exits',
    "process.on('SIGTERM', () => process.exit(4)).kill(process.pid); setInterval(() => {}, 1000);",
    4,
    ['done'],
  ],
])('spans survive %s', async (_, ending, code, names) => {
  const backend = await httpBackend();
  expect((await registered(SCRIPT + ending, { OTEL_EXPORTER_OTLP_ENDPOINT: backend.url }).exited).code).toBe(code);
  expect(backend.spans.map(({ name }) => name)).toEqual(names);
});

it('says once that the bridge is down, and leaves nothing that keeps the process alive', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const script = `${SCRIPT} import { flush } from 'raceway-bridge/sdk'; await flush(); await flush();
    console.log(process.getActiveResourcesInfo().filter((name) => name === 'Timeout'));`;
  expect(await registered(script, { OTEL_EXPORTER_OTLP_ENDPOINT: url }).exited).toMatchObject({
    code: 0,
    stdout: '[]\n',
    stderr: expect.stringMatching(new RegExp(`^raceway-bridge: cannot send spans to ${url} \\(ECONNREFUSED\\).*\n$`)),
  });
});

it('gives way to a provider that the application registers later, also in tracers taken before', async () => {
  const backend = await httpBackend();
  const script = `import { trace } from '@opentelemetry/api';
    import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
    const early = trace.getTracer('early');
    const own = { onStart() {}, onEnd: ({ name }) => console.log(name), async forceFlush() {} };
    console.log(trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [own] })));
    early.startSpan('a').end();
    trace.getTracer('late').startSpan('b').end();
    console.log(trace.setGlobalTracerProvider(new BasicTracerProvider()));`;
  const { stdout } = await registered(script, { OTEL_EXPORTER_OTLP_ENDPOINT: backend.url }).exited;
  expect([stdout, backend.spans]).toEqual(['true\na\nb\nfalse\n', []]);
});
