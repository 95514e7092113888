import { expect, it } from 'vitest';
import { parseConfig } from '../../../src/collector/service/config.js';
import { inFlowOrder } from '../../../src/collector/service/connectors.js';

/** Each pipeline is written as `receivers > processors > exporters`. */
function parse(pipelines, more = {}) {
  const lists = (text) => {
    const [receivers, processors, exporters] = text.split('>').map((list) => list.match(/\S+/g) ?? []);
    return { receivers, processors, exporters };
  };
  const config = {
    receivers: { otlp: { protocols: { http: {} } }, kafka: {} },
    processors: { pii: {}, tail_sampling: { policies: [{ name: 'all', type: 'always_sample' }] } },
    exporters: { debug: {} },
    connectors: { forward: null, 'forward/2': {}, spanmetrics: {} },
    ...more,
    service: { pipelines: Object.fromEntries(Object.entries(pipelines).map(([name, text]) => [name, lists(text)])) },
  };
  return parseConfig(JSON.stringify(config), 'bridge.yaml', {});
}

it('orders pipelines by the flow of data, however they are listed', () => {
  const { pipelines, warnings } = parse({
    'traces/last': 'forward forward/2 > > debug',
    'traces/middle': 'forward > > forward/2',
    traces: 'otlp > > forward',
    logs: 'otlp > > debug',
  });
  expect(inFlowOrder(pipelines).map((group) => group.map(({ name }) => name))).toEqual([
    ['traces', 'logs'],
    ['traces/middle'],
    ['traces/last'],
  ]);
  expect(warnings).toEqual([]);
});

it.each([
  [
    { traces: 'otlp > > forward' },
    /traces.exporters names the connector "forward", which no traces pipeline has as a r/,
  ],
  [{ traces: 'forward > > debug' }, /traces.receivers .* which no traces pipeline has as an exporter/],
  [{ traces: 'otlp > > forward', logs: 'forward > > debug' }, /no traces pipeline has as a receiver[^]*no logs pipel/],
  [{ traces: 'otlp forward > > forward' }, /traces is part of a cycle: traces -> forward -> traces\./],
  [
    { 'traces/c': 'forward > > debug', 'traces/a': 'otlp forward/2 > > forward', 'traces/b': 'forward > > forward/2' },
    /cycle: traces\/a -> forward -> traces\/b -> forward\/2 -> traces\/a\./,
  ],
  [{ logs: 'otlp > > spanmetrics', traces: 'spanmetrics > > debug' }, /takes no logs[^]*gives no traces/],
  [{ traces: 'otlp > > forwart' }, /Did you mean "forward"\?/],
])('refuses the pipelines %j', (pipelines, message) => {
  expect(() => parse(pipelines)).toThrow(message);
});

it('refuses a name that is both a connector and an exporter', () => {
  const more = { exporters: { forward: {} } };
  expect(() => parse({ traces: 'otlp > > forward', 'traces/2': 'forward > > forward' }, more)).toThrow(
    /is defined under both exporters and connectors/,
  );
});

it('names an unknown connector once, beside the other errors', () => {
  const pipelines = { traces: 'otlp > nothing > servicegraph', metrics: 'servicegraph > > debug' };
  expect(() => parse(pipelines, { connectors: { servicegraph: {} } })).toThrow(
    /^.*connectors.servicegraph is not a .*\n.*names "nothing".*$/,
  );
});

it.each([
  [{ traces: 'otlp > > forward', 'traces/2': 'forward > pii > debug' }, /scrubs only after traces has written/],
  [{ traces: 'otlp > tail_sampling > spanmetrics', metrics: 'spanmetrics > > debug' }, /only the spans that tail_s/],
  [{ traces: 'kafka > > forward', 'traces/2': 'forward > > debug' }, /gets Kafka's data through forward/],
])('warns of what a connector does not keep in %j', (pipelines, message) => {
  expect(parse(pipelines).warnings).toEqual([expect.stringMatching(message)]);
});
