import { defineConfig } from 'vitest/config';

// Applications in tests must never ask a cloud's metadata address who they are.
const env = { OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process' };

/** The folders of the suites that start peers or put the bridge under stress. */
const LIVE = ['interop', 'cluster', 'chaos', 'browser', 'image'];
/** These run whole commands. The other folders in test/cli hold the tests of the commands' parts. */
const COMMANDS = ['test/cli/*.test.js', 'test/cli/launch/**/*.test.js'];

const testsIn = (folder) => `test/${folder}/**/*.test.js`;
const project = (name, options) => ({ test: { name, env, testTimeout: 60_000, hookTimeout: 60_000, ...options } });

export default defineConfig({
  test: {
    projects: [
      // Its files share their processes, since loading the bridge anew would cost more than most of them do.
      project('unit', {
        include: ['test/**/*.test.js'],
        exclude: [...COMMANDS, ...['sdk', ...LIVE].map(testsIn)],
        isolate: false,
        setupFiles: ['test/support/shared-process.js'],
      }),
      // The SDK patches modules and registers globals, so each of its files needs a new process.
      project('sdk', { include: [testsIn('sdk')] }),
      project('cli', { include: COMMANDS }),
      // The tests of the API once more, over the other store.
      project('postgres', { include: ['test/api/*.test.js'], setupFiles: ['test/support/on-postgres.js'] }),
      // A hook may have to build a peer.
      ...LIVE.map((name) => project(name, { include: [testsIn(name)], testTimeout: 300_000, hookTimeout: 1_800_000 })),
    ],
    // Most files wait about as long as they compute, so this keeps two cores busy.
    maxWorkers: 4,
  },
});
