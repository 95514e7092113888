// Builds the peers of the live suites into the cache, so that no test has to wait for one. This is optional: a test
// builds any peer that it misses, or waits for the process that is building it.
//   node scripts/build-peers.js [name...]
import { STACKS } from '../test/interop/apps/stacks/stacks.js';
import { standInFiles } from '../test/image/stand-in.js';
import { collectorBinary } from '../test/support/collector.js';
import { tarballs } from '../test/support/packed.js';
import { betterAuth, goProgram, jaegerBinary, kafkaJars, nodeApps, python } from '../test/support/tools.js';

/** They need only Go. */
const COMPILED = {
  collector: collectorBinary,
  gorm: STACKS.GORM,
  'go-sender': () => goProgram('test/interop/apps/go-sender'),
  'go-example': () => goProgram('examples/go'),
  jaeger: jaegerBinary,
};

/** Some of them need scripts/install-peers.sh first. */
const INSTALLED = {
  kafka: kafkaJars,
  python,
  'node-apps': nodeApps,
  'better-auth': betterAuth,
  express: STACKS.Express,
  django: STACKS.Django,
  hibernate: STACKS.Hibernate,
  packed: tarballs,
  'image-base': standInFiles,
};

const PEERS = { ...INSTALLED, ...COMPILED };
const GROUPS = { compiled: Object.keys(COMPILED), installed: Object.keys(INSTALLED) };

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PEERS);
const names = wanted.flatMap((name) => GROUPS[name] ?? name);
const unknown = names.find((name) => !Object.hasOwn(PEERS, name));
if (unknown) {
  console.error(`${unknown} is not a peer. Choose from: ${Object.keys({ ...GROUPS, ...PEERS }).join(', ')}.`);
  process.exit(2);
}

for (const name of names) {
  const start = performance.now();
  await PEERS[name]();
  console.log(`The peer ${name} is ready after ${Math.round((performance.now() - start) / 1000)} s.`);
}
