// config/gateway.yaml and config/analyser.yaml, run as they are shipped.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { clientOf, eventually, scratchFolder } from '../support/bridge.js';
import { endpointsOf, ROOT, startCommand } from '../support/command.js';
import { startPostgres } from '../support/databases.js';
import { startKafka } from '../support/kafka.js';
import { lostUpdate, otlp } from '../support/notation.js';
import { protobufOf } from '../support/analysis.js';

let [kafka, postgres] = [];
beforeAll(async () => void ([kafka, postgres] = [await startKafka(), await startPostgres()]));
afterAll(() => Promise.all([kafka?.stop(), postgres?.stop()]));

async function startRole(role) {
  const ports = ['GRPC', 'HTTP', 'API', 'HEALTH', 'METRICS'].map((name) => [`RACEWAY_BRIDGE_${name}_PORT`, '0']);
  const env = {
    ...Object.fromEntries(ports),
    KAFKA_BROKERS: kafka.brokers.join(),
    DATABASE_URL: postgres.url,
    PII_HASH_KEY: 'sixteen or more characters',
  };
  const handle = startCommand(['--config', join(ROOT, `config/${role}.yaml`), '--data-dir', scratchFolder()], { env });
  return clientOf(await endpointsOf(handle));
}

it('start on an empty broker, and match a variable that one side scrubbed before Kafka and the other after', async () => {
  const [analyser, gateway] = [await startRole('analyser'), await startRole('gateway')];
  const [first, second] = lostUpdate('balance of ann@example.com');
  await gateway.send(otlp(first));
  const [{ value }] = await eventually(async () => {
    const records = await kafka.records('otlp_spans');
    expect(records).toHaveLength(1);
    return records;
  });
  expect(String(value)).not.toContain('ann@example.com');
  await kafka.produce('otlp_spans', [{ key: Buffer.from('trace'), value: protobufOf(otlp(second)) }]);

  await eventually(async () => expect(await analyser.races()).toMatchObject([{ type: 'lost-update' }]), 90_000);
  expect(JSON.stringify(await analyser.races())).not.toContain('ann@example.com');
});
