import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { isBelow, scenario, scenarios, spansOf } from '../support/analysis.js';
import { eventually } from '../support/bridge.js';
import { mustRun, ROOT, runCommand, spawnBridge } from '../support/command.js';
import { startJaeger } from '../support/jaeger.js';
import { goProgram, jaegerBinary, python } from '../support/tools.js';

const senders = {};

beforeAll(async () => {
  senders.Go = [await goProgram('test/interop/apps/go-sender')];
  senders.Python = [await python(), join(ROOT, 'test/interop/apps/python/sender.py')];
  await jaegerBinary();
});

const toJaeger = (jaeger, protocol) =>
  protocol === 'grpc'
    ? { otlp_grpc: { endpoint: jaeger.grpc, tls: { insecure: true } } }
    : { otlp_http: { endpoint: jaeger.http, encoding: protocol } };

it.each([
  ['Go', 'grpc', 'grpc'],
  ['Go', 'http', 'proto'],
  ['Python', 'grpc', 'json'],
  ['Python', 'http', 'grpc'],
])(
  "%s's SDK sends over %s, and Jaeger, fed over %s, shows the clocks and the race",
  async (language, protocol, onward) => {
    const jaeger = await startJaeger();
    const bridge = await spawnBridge({
      processors: { pii: {}, raceway: { wait: '500ms' } },
      exporters: { store: {}, ...toJaeger(jaeger, onward) },
    });
    const [program, ...args] = senders[language];
    const endpoint = protocol === 'grpc' ? `http://${bridge.endpoints.grpc}` : bridge.endpoints.http;
    const env = {
      OTEL_SERVICE_NAME: 'bank',
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
      OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
    };
    expect(await mustRun(program, [...args, protocol], { env })).toMatch(/^[89]00\n$/);

    await bridge.stored(4);
    expect(await bridge.metric('raceway_bridge_redactions_total')).toBe(0);
    const [race] = await bridge.races();
    expect(race).toMatchObject({ type: 'lost-update', confidence: 'confirmed', count: 1 });
    await eventually(async () => expect(await jaeger.spansOf('bank')).toHaveLength(4));
    const spans = await jaeger.spansOf('bank');
    for (const request of spans.filter(({ operationName }) => operationName === 'withdraw')) {
      const check = spans.find((span) => span.traceID === request.traceID && span !== request);
      expect(request.tags).toMatchObject({
        'raceway.race': 'lost-update',
        'raceway.race.id': race.id,
        'raceway.race.variable': 'balance',
      });
      expect(isBelow(...[request, check].map(({ tags }) => JSON.parse(tags['raceway.vector_clock'])))).toBe(true);
    }
  },
);

it("analyze gives every scenario its verdict from the JSON that Jaeger's page downloads", async () => {
  const jaeger = await startJaeger();
  const bridge = await spawnBridge({ processors: {}, exporters: toJaeger(jaeger, 'grpc') });
  for (const { name } of scenarios) await bridge.send(scenario(name));
  await bridge.stop();
  const { data } = await jaeger.download('bank');
  for (const { name, races } of scenarios) {
    const ids = spansOf(scenario(name)).map(({ traceId }) => traceId);
    const input = JSON.stringify({ data: data.filter(({ traceID }) => ids.includes(traceID.padStart(32, '0'))) });
    const { stdout } = await runCommand(['analyze', '-', '--format', 'json'], { input });
    expect([name, JSON.parse(stdout).races.map(({ type }) => type)]).toEqual([name, races]);
  }
});
