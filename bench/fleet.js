// What a span costs each part of a fleet: the shipped gateway and analyser, a real Kafka and a real PostgreSQL.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import pg from 'pg';
import { parse } from 'yaml';
import { startPostgres } from '../test/support/databases.js';
import { startKafka } from '../test/support/kafka.js';
import { offer } from './lib/load.js';
import { BRIDGE, cpuSecondsOf, freeEndpoint, metricOf, startSubject, until } from './lib/subject.js';
import { medians } from './lib/trial.js';

const { values, positionals } = parseArgs({ allowPositionals: true, options: { short: { type: 'boolean' } } });
const RATE = Number(positionals[0] ?? 3000);
// A full run warms up for longer than an analyser remembers a trace, and so shows its peak of memory.
const [WARM_UP, WINDOWS, WINDOW] = values.short ? [30, 3, 10] : [140, 5, 15];

const [kafka, postgres, listen, api] = [
  await startKafka({ optimised: true }),
  await startPostgres(),
  await freeEndpoint(),
  await freeEndpoint(),
];
const env = {
  RACEWAY_BRIDGE_HOST: '127.0.0.1',
  RACEWAY_BRIDGE_HTTP_PORT: listen.split(':')[1],
  RACEWAY_BRIDGE_API_PORT: api.split(':')[1],
  ...Object.fromEntries(['GRPC', 'HEALTH', 'METRICS'].map((name) => [`RACEWAY_BRIDGE_${name}_PORT`, '0'])),
  KAFKA_BROKERS: kafka.brokers.join(),
  DATABASE_URL: postgres.url,
  PII_HASH_KEY: 'the key of a benchmark',
};

function startRole(role, endpoint) {
  const config = parse(readFileSync(new URL(`../config/${role}.yaml`, import.meta.url), 'utf8'));
  return startSubject(BRIDGE, () => config, endpoint, env);
}

function bytesIn(topic) {
  const logs = readdirSync(kafka.data, { recursive: true }).filter(
    (path) => path.startsWith(topic) && path.endsWith('.log'),
  );
  return logs.reduce((sum, path) => sum + statSync(join(kafka.data, path)).size, 0);
}

async function databaseBytes() {
  const client = new pg.Client(postgres.url);
  await client.connect();
  const { rows } = await client.query('SELECT pg_database_size(current_database()) AS bytes');
  await client.end();
  return Number(rows[0].bytes);
}

const roles = {};
try {
  roles.gateway = await startRole('gateway', listen);
  roles.analyser = await startRole('analyser', api);
  const stored = () => metricOf(api, 'otelcol_exporter_sent_spans', 'store');
  const cpu = () => ({
    gateway: roles.gateway.cpuSeconds(),
    analyser: roles.analyser.cpuSeconds(),
    kafka: cpuSecondsOf(kafka.pid),
    postgres: cpuSecondsOf(postgres.pid),
  });

  const offering = offer(listen, { traffic: 'writes', rate: RATE, seconds: WARM_UP + WINDOWS * WINDOW + 2 });
  await sleep(WARM_UP * 1000);
  const windows = [];
  while (windows.length < WINDOWS) {
    const [spansBefore, before] = [await stored(), cpu()];
    await sleep(WINDOW * 1000);
    const [spans, after] = [(await stored()) - spansBefore, cpu()];
    const rates = Object.keys(after).map((part) => [part, spans / (after[part] - before[part])]);
    windows.push({ ...Object.fromEntries(rates), pace: spans / WINDOW });
  }
  const sent = await offering;
  await until('every span to be stored', async () => (await stored()) >= sent.spans);

  const { pace, ...rates } = medians(windows);
  console.log(`Offered ${RATE} spans a second, and stored ${Math.round(pace)}.\n`);
  console.log('| Part | Spans per CPU-second | Peak MiB |\n| --- | --- | --- |');
  for (const [part, rate] of Object.entries(rates))
    console.log(`| ${part} | ${Math.round(rate / 100) * 100} | ${roles[part]?.peakMib().toFixed(0) ?? ''} |`);
  const bytes = {
    sent: sent.bytes,
    'spans topic': bytesIn('otlp_spans'),
    'visits topic': bytesIn('raceway-bridge-visits'),
    database: await databaseBytes(),
  };
  for (const [place, total] of Object.entries(bytes))
    console.log(`Bytes per span, ${place}: ${(total / sent.spans).toFixed(1)}`);
} finally {
  await Promise.all(Object.values(roles).map((role) => role.stop()));
  await Promise.all([kafka.stop(), postgres.stop()]);
}
