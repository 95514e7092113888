import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { secondConfig } from '../../../src/collector/service/second-config.js';

const TO = 'otlp/raceway_bridge';

function pipelinesFor(lists) {
  const pipelines = Object.fromEntries(
    Object.entries(lists).map(([name, keys]) => [name, { processors: [], ...keys }]),
  );
  const root = { exporters: {}, connectors: { forward: null }, service: { pipelines } };
  const text = secondConfig(root, ['exporters.zipkin'], ['a\nb.yaml']);
  return text && parse(text).service.pipelines;
}

it("adds the bridge to a pipeline's own exporters", () => {
  expect(pipelinesFor({ traces: { receivers: ['otlp'], processors: ['redaction'], exporters: ['zipkin'] } })).toEqual({
    traces: { exporters: ['zipkin', TO] },
  });
});

it('sends each span once, scrubbed and not sampled', () => {
  expect(
    pipelinesFor({
      'traces/counted': { receivers: ['otlp'], exporters: ['forward'] },
      'traces/kept': { receivers: ['otlp'], processors: ['redaction', 'tail_sampling/slow'], exporters: ['zipkin'] },
      'traces/behind': { receivers: ['forward'], exporters: ['zipkin'] },
    }),
  ).toEqual({ 'traces/kept_raceway_bridge': { receivers: ['otlp'], processors: ['redaction'], exporters: [TO] } });
});

it('has nothing for a Collector without traces', () => {
  expect(pipelinesFor({ logs: { receivers: ['filelog'], exporters: ['loki'] } })).toBeUndefined();
});
