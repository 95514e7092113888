// The same command line and the same files for the real Collector and for the bridge.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { httpBackend } from '../support/backends.js';
import { clientOf, eventually, freePort, scratchFolder } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { endpointsOf, runCommand, start, startCommand } from '../support/command.js';
import { lostUpdate, otlp, span } from '../support/notation.js';
import { itemsAt, onBoth } from '../support/side-by-side.js';

const QUIET = ['--set', 'service.telemetry.metrics.level=none'];

function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

async function run(side, args, options) {
  const all = [...args, ...QUIET];
  const handle = side === 'bridge' ? startCommand(all, options) : start(await collectorBinary(), all, options);
  await eventually(() => expect(handle.stderr).toContain('is ready'));
  return handle;
}

const FILES = {
  'base.yaml': `
receivers:
  otlp: { protocols: { http: { endpoint: '\${env:LISTEN}' } } }
processors:
  attributes/scrub: { actions: [{ key: email, action: delete }] }
  attributes/replaced: { actions: [{ key: early, value: 1, action: insert }] }
  resource:
    attributes: \${env:ACTIONS}
exporters:
  otlp_http:
    endpoint: \${env:UNSET:-\${env:BACKEND}}
    headers: { x-base: kept, x-changed: base, x-set: base }
  otlp_http/part: \${file:part.yaml}
service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [attributes/scrub, attributes/replaced, resource]
      exporters: [otlp_http]
`,
  'part.yaml': 'endpoint: ${env:BACKEND}/part\nheaders::x-part: 007x\n',
  'site.yaml': `
processors:
  attributes/replaced:
    actions:
      - { key: number, value: '\${NUMBER}', action: insert }
      - { key: flag, value: '\${env:UNSET:-true}', action: insert }
      - { key: text, value: 'v\${NUMBER} costs $$\${NUMBER}, not $\${OTHER}', action: insert }
      - { key: inline, value: '\${yaml:2.5}', action: insert }
exporters:
  otlp_http:
    headers:
      x-changed: site
      x-like-a-list: \${env:LIKE_A_LIST}
      x-zeros: \${env:ZEROS}
service::pipelines::traces::exporters: \${env:EXPORTERS}
`,
};

it('files, providers, --set and substitution give the same config', async () => {
  const request = otlp(span('a', 0, 1).with({ email: 'a@example.com' }));
  const { collector, bridge } = await onBoth(async ({ side, address, backend }) => {
    const env = {
      ...{ LISTEN: await address(), BACKEND: backend.url, NUMBER: '42', ZEROS: '007', LIKE_A_LIST: '[a, b]' },
      ACTIONS: '[{ key: site, value: north, action: upsert }]',
      EXPORTERS: '[otlp_http, otlp_http/part]',
      MORE: 'exporters: { otlp_http: { headers: { x-env: yes please } } }',
    };
    const sources = ['base.yaml', 'file:site.yaml', 'env:MORE', 'yaml:exporters::otlp_http::headers::x-yaml: 1s'];
    const args = ['--set=exporters.otlp_http.headers.x-set=last', ...sources.map((source) => `--config=${source}`)];
    const peer = await run(side, args, { env, cwd: folderWith(FILES) });
    await clientOf({ http: `http://${env.LISTEN}` }).post(request);
    await eventually(() => expect(backend.requests).toHaveLength(2));
    await peer.stop();
    const ownHeaders = ({ headers }) => Object.entries(headers).filter(([name]) => name.startsWith('x-'));
    return {
      spans: [itemsAt(backend), itemsAt(backend, '/part')],
      headers: Object.fromEntries(backend.requests.flatMap(ownHeaders)),
    };
  });
  expect(bridge).toEqual(collector);
  expect(bridge.headers).toMatchObject({ 'x-base': 'kept', 'x-changed': 'site', 'x-set': 'last', 'x-zeros': '007' });
  expect(Object.keys(bridge.spans[1][0].attributes)).toEqual(['number', 'flag', 'text', 'inline']);
});

const PLAIN =
  'receivers::otlp::protocols::http: {}\nexporters::debug: {}\nprocessors::batch: {}\nservice::pipelines::traces: { receivers: [otlp], processors: [batch], exporters: [debug] }';

it.each([
  ['processors: {}', true],
  ['processors:', false],
  ['processors::batch::timeout: ${env:not-a-name}', false],
  ['processors::batch::timeout: ${file:missing}', false],
  ['service::pipelines::traces::receivers: otlp', false],
  ['[a list]', false],
])('both judge a second config of %j alike', async (second, isValid) => {
  const [args, options] = [['validate', `--config=yaml:${PLAIN}`, `--config=yaml:${second}`], { cwd: scratchFolder() }];
  const results = await Promise.all([start(await collectorBinary(), args, options).exited, runCommand(args, options)]);
  expect(results.map(({ code }) => code === 0)).toEqual([isValid, isValid]);
});

it('the Collector accepts what print-config writes, and components names its types as the Collector does', async () => {
  const binary = await collectorBinary();
  const printed = await runCommand(['print-config', `--config=yaml:${PLAIN}`, '--set=processors.batch.timeout=2s']);
  expect(parse(printed.stdout).processors).toEqual({ batch: { timeout: '2s' } });
  expect((await start(binary, ['validate', `--config=yaml:${printed.stdout}`]).exited).code).toBe(0);
  for (const { stdout } of [await runCommand(['components']), await start(binary, ['components']).exited])
    expect(parse(stdout).extensions.map(({ name }) => name)).toContain('basicauth');
});

it.each([
  ['as it is', '[]', 2],
  ['with a sampler that keeps nothing', '[probabilistic_sampler]', 0],
])("validate's second config makes a Collector %s send its traces to the bridge too", async (_, processors, kept) => {
  const [backend, listen, zipkin] = [await httpBackend(), await freePort(), await freePort()];
  const cwd = folderWith({
    'theirs.yaml': `
receivers:
  otlp: { protocols: { http: { endpoint: '127.0.0.1:${listen}' } } }
  zipkin: { endpoint: '127.0.0.1:${zipkin}' }
processors:
  probabilistic_sampler: { sampling_percentage: 0 }
exporters:
  otlphttp: { endpoint: '${backend.url}' }
service:
  pipelines:
    traces: { receivers: [otlp, zipkin], processors: ${processors}, exporters: [otlphttp] }
`,
  });
  const { code, stdout, stderr } = await runCommand(['validate', '--config', 'theirs.yaml'], { cwd });
  expect([code, stderr]).toEqual([
    2,
    expect.stringContaining('theirs.yaml:4: receivers.zipkin is not a known receiver'),
  ]);

  const env = { RACEWAY_BRIDGE_GRPC_PORT: '0', RACEWAY_BRIDGE_HTTP_PORT: '0', RACEWAY_BRIDGE_API_PORT: '0' };
  const bridge = clientOf(await endpointsOf(startCommand(['--set', 'processors.raceway.wait=50ms'], { cwd, env })));
  writeFileSync(join(cwd, 'to-bridge.yaml'), stdout.replace('localhost:14317', bridge.endpoints.grpc));
  const collector = await run('collector', /otelcol (.*)/.exec(stdout)[1].split(' '), { cwd });
  await clientOf({ http: `http://127.0.0.1:${listen}` }).post(otlp(...lostUpdate()));
  await bridge.stored(2);
  await collector.stop();
  expect([(await bridge.races()).map(({ type }) => type), backend.spans.length]).toEqual([['lost-update'], kept]);
});
