import { expect, it } from 'vitest';
import { grpcBackend, httpBackend } from '../support/backends.js';
import { eventually } from '../support/bridge.js';
import { ROOT, start } from '../support/command.js';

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
