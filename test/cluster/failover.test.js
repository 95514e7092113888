// Three brokers, each killed in its turn so that every leader and the groups' coordinator move, and then one frozen.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it, onTestFailed } from 'vitest';
import { protobufOf } from '../support/analysis.js';
import { eventually } from '../support/bridge.js';
import { spawnBridge } from '../support/command.js';
import { analyserConfig, gatewayConfig } from '../support/fleet.js';
import { startKafkaCluster } from '../support/kafka.js';
import { lostUpdate, otlp } from '../support/notation.js';

let nodes = [];
beforeAll(async () => void (nodes = await startKafkaCluster()));
afterAll(() => Promise.all(nodes.map((node) => node.stop())));

it('loses no span and no race to a broker that dies or freezes', async () => {
  const [cluster, topic] = [{ brokers: nodes.flatMap(({ brokers }) => brokers) }, await nodes[0].topic(6)];
  const gateway = await spawnBridge(gatewayConfig(cluster, topic));
  const analyser = await spawnBridge(analyserConfig(cluster, topic));
  onTestFailed(() => console.log(gateway.stderr, analyser.stderr));
  let races = 0;
  async function send(count) {
    for (const end = races + count; races < end; await sleep(20))
      await gateway.send(protobufOf(otlp(...lostUpdate(`accounts.${races++}.balance`))));
  }
  const allFound = () =>
    eventually(async () => {
      expect((await analyser.api('/status')).spans_stored).toBe(2 * races);
      expect(await analyser.races()).toMatchObject([{ count: races }]);
    }, 150_000);

  await send(20);
  await allFound();
  for (const node of nodes) {
    await Promise.all([send(100), sleep(1000).then(() => node.pause('SIGKILL'))]);
    await allFound();
    await node.start();
  }

  // The first in the list is the one that a client asks about the others.
  process.kill(nodes[0].pid, 'SIGSTOP');
  await send(20);
  await allFound();
});
