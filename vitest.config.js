import { defineConfig } from 'vitest/config';

const SUITES = ['interop', 'chaos', 'browser', 'cluster', 'image'];

/** They need only Node, but would take `npm test` past three minutes. */
const SLOW = [
  'test/api/triage.test.js',
  'test/cli/gate.test.js',
  'test/cli/launch/instrumentation.test.js',
  'test/cli/prove.test.js',
  'test/cli/serve.test.js',
  'test/collector/connectors/running.test.js',
  'test/collector/net/transport.test.js',
  'test/collector/processors/order.test.js',
  'test/collector/processors/sampling.test.js',
  'test/collector/receivers/limits.test.js',
  'test/collector/receivers/raceway.test.js',
  'test/collector/receivers/real-exporters.test.js',
  'test/core/otlp/fuzz.test.js',
  'test/core/otlp/wire.test.js',
  'test/core/races/declared.test.js',
  'test/sdk/setup.test.js',
  'test/sdk/snapshots.test.js',
];

// Applications in tests must never ask a cloud's metadata address who they are.
const env = { OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process' };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          env,
          include: ['test/**/*.test.js'],
          exclude: [...SUITES.map((name) => `test/${name}/**`), ...SLOW],
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      { test: { name: 'slow', env, include: SLOW, testTimeout: 60_000, hookTimeout: 60_000 } },
      {
        // The tests of the API once more, over the other store.
        test: {
          name: 'postgres',
          env,
          include: ['test/api/*.test.js'],
          setupFiles: ['test/support/on-postgres.js'],
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      ...SUITES.map((name) => ({
        // The first run of these builds or installs their peers.
        test: {
          name,
          env,
          include: [`test/${name}/**/*.test.js`],
          testTimeout: 300_000,
          hookTimeout: 1_800_000,
          fileParallelism: false,
        },
      })),
    ],
    maxWorkers: 2,
  },
});
