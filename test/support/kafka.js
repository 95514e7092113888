// A real Kafka broker on loopback: one node in KRaft mode. The caller stops it.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Admin, Consumer, Producer } from '@platformatic/kafka';
import { need } from './cache.js';
import { makeCertificates } from './certificates.js';
import { eventually, freePort, launch, mustRun } from './processes.js';
import { kafkaJars } from './tools.js';

export const USER = { username: 'bridge', password: 'open-sesame' };

/** In a test, Java's optimising compiler costs more than it saves. A benchmark needs it. */
export async function javaWithKafka({ optimised = false } = {}) {
  const options = ['-Xmx1g', '-XX:+UseSerialGC', '-Djava.net.preferIPv4Stack=true'];
  if (!optimised) options.push('-XX:TieredStopAtLevel=1');
  return [need('java', 'Install Java 17 or later.'), ...options, '-cp', join(await kafkaJars(), '*')];
}

/** `brokers` is its plain listener, `mutual` one that asks for a client certificate, and `sasl` one with TLS and SASL. */
export async function startKafka({ node = 0, controllers, optimised } = {}) {
  const [java, ...options] = await javaWithKafka({ optimised });
  const folder = mkdtempSync(join(tmpdir(), 'raceway-kafka-'));
  const certificates = await makeCertificates(folder);
  writeFileSync(join(folder, 'keystore.pem'), `${certificates.server.key}\n${certificates.server.cert}`);
  const places = {};
  for (const name of ['PLAINTEXT', 'SSL', 'SASL_SSL', 'CONTROLLER']) places[name] = `127.0.0.1:${await freePort()}`;
  controllers ??= [places.CONTROLLER];
  places.CONTROLLER = controllers[node];
  const login = (module, more = '') => `org.apache.kafka.common.security.${module} required ${more};`;
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': node,
    'controller.quorum.voters': controllers.map((place, id) => `${id}@${place}`),
    'controller.listener.names': 'CONTROLLER',
    listeners: Object.entries(places).map(([name, place]) => `${name}://${place}`),
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
    'log.dirs': join(folder, 'data'),
    'num.partitions': 3,
    'default.replication.factor': controllers.length,
    'offsets.topic.replication.factor': controllers.length,
    'offsets.topic.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(folder, 'keystore.pem'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': certificates.ca.files.cert_file,
    'listener.name.ssl.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    'listener.name.sasl_ssl.plain.sasl.jaas.config': login(
      'plain.PlainLoginModule',
      `user_${USER.username}="${USER.password}"`,
    ),
    'listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config': login('scram.ScramLoginModule'),
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': login('scram.ScramLoginModule'),
  };
  const file = join(folder, 'server.properties');
  writeFileSync(
    file,
    Object.entries(settings)
      .map(([key, value]) => `${key}=${value}\n`)
      .join(''),
  );
  const scram = [256, 512].flatMap((bits) => [
    '--add-scram',
    `SCRAM-SHA-${bits}=[name=${USER.username},password=${USER.password}]`,
  ]);
  await mustRun(java, [
    ...options,
    'kafka.tools.StorageTool',
    'format',
    '-c',
    file,
    '-t',
    'AAAAAAAAQACAAAAAAAAAAQ',
    ...scram,
  ]);

  let server;
  const kafka = {
    brokers: [places.PLAINTEXT],
    mutual: [places.SSL],
    sasl: [places.SASL_SSL],
    certificates,
    data: settings['log.dirs'],
    get pid() {
      return server.child.pid;
    },
    async start() {
      server = launch(java, [...options, 'kafka.Kafka', file]);
      await eventually(() => {
        if (!server.stderr.includes('Kafka Server started'))
          throw new Error(`Kafka did not start: ${server.stderr.slice(-3000)}`);
      }, 120_000);
    },
    pause: (signal) => server.stop(signal),
    stop: () => server.stop('SIGKILL').then(() => rmSync(folder, { recursive: true, force: true })),
    ...toolsFor([places.PLAINTEXT]),
  };
  await kafka.start();
  return kafka;
}

/** Three nodes, each of which holds a replica of every partition. */
export async function startKafkaCluster() {
  await javaWithKafka();
  const controllers = [];
  while (controllers.length < 3) controllers.push(`127.0.0.1:${await freePort()}`);
  return Promise.all(controllers.map((_, node) => startKafka({ node, controllers })));
}

function toolsFor(bootstrapBrokers) {
  const using = async (Client, work, options) => {
    const client = new Client({ clientId: 'test', bootstrapBrokers, retries: 10, retryDelay: 200, ...options });
    return work(client).finally(() => client.close(...(Client === Consumer ? [true] : [])));
  };
  const ends = (topic) =>
    using(Consumer, async (client) => (await client.listOffsets({ topics: [topic] })).get(topic).map(Number), {
      groupId: 'test',
    });
  let serial = 0;
  return {
    ends,
    /** A new topic, and its name. */
    async topic(partitions, settings = {}) {
      const name = `topic-${serial++}`;
      const configs = Object.entries(settings).map(([name, value]) => ({ name, value }));
      await using(Admin, (admin) => admin.createTopics({ topics: [name], partitions, replicas: -1, configs }));
      await eventually(() => ends(name));
      return name;
    },
    remove: (name) => using(Admin, (admin) => admin.deleteTopics({ topics: [name] })),
    grow: (name, count) =>
      using(Admin, (admin) => admin.createPartitions({ topics: [{ name, count, assignments: null }] })),
    produce: (topic, messages) =>
      using(Producer, (producer) => producer.send({ messages: messages.map((message) => ({ topic, ...message })) })),
    /** How many records of a topic lie past a group's committed offsets. */
    async uncommitted(groupId, topic) {
      const latest = await ends(topic);
      const ask = (client) => client.listCommittedOffsets({ topics: [{ topic, partitions: [...latest.keys()] }] });
      const committed = (await using(Consumer, ask, { groupId })).get(topic);
      return latest.reduce((sum, end, partition) => sum + end - Math.max(0, Number(committed[partition])), 0);
    },
    /** All that a topic holds. */
    async records(topic) {
      const count = (await ends(topic)).reduce((sum, end) => sum + end);
      const read = async (client) =>
        (await client.consume({ topics: [topic], mode: 'earliest', maxWaitTime: 100 })).take(count).toArray();
      return count === 0 ? [] : using(Consumer, read, { groupId: `test-${serial++}`, autocommit: false });
    },
  };
}
