import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { racesIn, scenarioPath } from '../support/analysis.js';
import { httpBackend } from '../support/backends.js';
import { eventually, scratchFolder, startBridge } from '../support/bridge.js';
import { runCommand } from '../support/command.js';
import { lostUpdate, otlp, span } from '../support/notation.js';

/** A command that sends spans to wherever its environment says, and exits with `code`. */
function sending(json, code = 0) {
  const script = `fetch(process.env.OTEL_EXPORTER_OTLP_ENDPOINT + '/v1/traces', { method: 'POST', headers: { 'content-type': 'application/json' }, body: process.argv[1] })
    .then(() => { console.log('from the command', process.env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT); process.exit(${code}); })`;
  return [process.execPath, '-e', script, JSON.stringify(json)];
}

const run = (flags, command, options) => runCommand(['run', '--wait', '10ms', ...flags, '--', ...command], options);

describe('run', () => {
  it("exits 1 on a race, 0 on none, and with the command's own failure first", async () => {
    const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'http://127.0.0.1:1' };
    expect(await run([], sending(otlp(...lostUpdate())), { env })).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^from the command undefined\nCRITICAL lost-update/),
    });
    expect(await run([], sending(otlp(span('a', 0, 1))))).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Nothing was found in 1 span of 1 trace, but there was nothing to compare'),
    });
    expect(await run([], sending(otlp(...lostUpdate()), 7))).toMatchObject({
      code: 7,
      stdout: expect.stringContaining('1 race'),
    });
  });

  it('says plainly that no span arrived, or that there is no such command', async () => {
    expect(await run([], [process.execPath, '-e', ''])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^No span arrived/),
    });
    expect(await run([], ['no-such-program'])).toMatchObject({
      code: 127,
      stderr: 'Cannot run no-such-program: it does not exist.\n',
    });
  });

  it('keeps standard output for the report, and hands arguments on as they are', async () => {
    const { stdout, stderr } = await run(['--format', 'json'], sending(otlp(...lostUpdate('$(id); "a"'))));
    expect([JSON.parse(stdout).races[0].variable, stderr]).toEqual(['$(id); "a"', 'from the command undefined\n']);
  });
});

it.each(['json', 'sarif'])('a %s report serves as a baseline, past which only new findings fail', async (format) => {
  const [baseline, known] = [join(scratchFolder(), 'baseline'), scenarioPath('transfer-lost-update')];
  await runCommand(['analyze', known, '--format', format, '--output', baseline]);
  writeFileSync(baseline, Buffer.from(`\ufeff${readFileSync(baseline, 'utf8')}`, 'utf16le'));
  expect(await runCommand(['analyze', known, '--baseline', baseline])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Known from the baseline: 1.'),
  });
  const { code, stdout } = await runCommand([
    'analyze',
    known,
    scenarioPath('parallel-calls'),
    '--baseline',
    baseline,
    '--format',
    'sarif',
  ]);
  const results = JSON.parse(stdout).runs[0].results.map(({ ruleId, baselineState, locations }) => [
    ruleId,
    baselineState,
    locations[0].physicalLocation,
  ]);
  const place = { artifactLocation: { uri: 'app.ts' }, region: { startLine: 20 } };
  expect([code, results.sort()]).toEqual([
    1,
    [
      ['lost-update', 'unchanged', place],
      ['write-write', 'new', place],
    ],
  ]);
});

it('refuses a baseline that is none', async () => {
  const file = scenarioPath('only-reads');
  expect(await runCommand(['analyze', file, '--baseline', file])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is not a baseline'),
  });
});

describe('an accepted race', () => {
  it.each([
    [{ id: 'ID' }, 0],
    [{ variable: 'accounts.*' }, 0],
    [{ route: '/work' }, 0],
    [{ route: 'POST /w*', variable: '*.balance' }, 0],
    [{ route: '/work', variable: 'orders.*' }, 1],
    [{ id: 'other' }, 1],
  ])('given as %j makes analyze exit %i', async (entry, code) => {
    const [config, [{ id }]] = [join(scratchFolder(), 'bridge.yaml'), await racesIn(...lostUpdate())];
    writeFileSync(
      config,
      JSON.stringify({ processors: { raceway: { accepted: [{ ...entry, reason: 'known' }] } } }).replace('ID', id),
    );
    const result = await runCommand(['analyze', '-', '--config', config, '--format', 'json'], {
      input: JSON.stringify(otlp(...lostUpdate())),
    });
    expect([result.code, JSON.parse(result.stdout).silenced.map(({ silenced }) => silenced)]).toEqual([
      code,
      code ? [] : ['known'],
    ]);
  });

  it('raises no alarm in the running bridge, and stays countable', async () => {
    const backend = await httpBackend();
    const processors = { raceway: { wait: '30ms', accepted: [{ variable: 'accounts.*.balance', reason: 'known' }] } };
    const bridge = await startBridge({ processors, exporters: { store: {}, otlp_http: { endpoint: backend.url } } });
    await bridge.send(otlp(...lostUpdate()));
    await bridge.stored(2);
    expect(await bridge.api('/api/races')).toMatchObject({ races: [], total: 0, silenced: 1 });
    expect(await bridge.races('?silenced=only')).toMatchObject([{ count: 1, silenced: 'known' }]);
    expect([
      await bridge.metric('raceway_bridge_silenced_races_total'),
      await bridge.metric('raceway_bridge_races_total'),
      bridge.logs,
    ]).toEqual([1, 0, []]);
    await eventually(() =>
      expect(backend.spans.map(({ attributes }) => attributes['raceway.race'])).toEqual([undefined, undefined]),
    );
  });
});
