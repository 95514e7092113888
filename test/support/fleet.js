// The roles of a fleet, on free ports and with short waits.
import { expect } from 'vitest';
import { ANY_PORT, configWith, eventually, QUICK_RETRY } from './bridge.js';

export const gatewayConfig = ({ brokers }, topic, { kafka, ...parts } = {}) =>
  configWith({
    processors: {},
    exporters: { kafka: { brokers, traces: { topic }, partition_traces_by_id: true, ...QUICK_RETRY, ...kafka } },
    ...parts,
  });

export function analyserConfig(
  { brokers },
  topic,
  { kafka, processors = { raceway: { wait: '300ms' } }, exporters = { store: {} }, extensions, pipelines } = {},
) {
  const quick = { session_timeout: '6s', heartbeat_interval: '300ms', autocommit: { interval: '200ms' } };
  return JSON.stringify({
    receivers: {
      kafka: {
        brokers,
        traces: { topics: [topic] },
        group_id: `${topic}-group`,
        initial_offset: 'earliest',
        ...quick,
        ...kafka,
      },
    },
    processors,
    exporters,
    extensions: { api: { endpoint: ANY_PORT }, ...extensions },
    service: {
      extensions: ['api', ...Object.keys(extensions ?? {})],
      pipelines: {
        traces: { receivers: ['kafka'], processors: Object.keys(processors), exporters: Object.keys(exporters) },
        ...pipelines,
      },
    },
  });
}

/** Resolves once the analysers have shared out all partitions of the topic, and each has some. */
export function sharedOut(analysers, topic, partitions) {
  const sharesOf = async ({ endpoints }) =>
    (await (await fetch(`${endpoints.api}/metrics`)).text()).split(`offset_lag{topic="${topic}"`).length - 1;
  return eventually(async () => {
    const shares = await Promise.all(analysers.map(sharesOf));
    expect([Math.min(...shares) > 0, shares.reduce((sum, share) => sum + share)]).toEqual([true, partitions]);
  }, 60_000);
}
