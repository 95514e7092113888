import type { z } from 'zod';
import { delay, ignored, oneOf, MIB, section, text, whole } from '../config/fields.js';
import { clientKeys, DEFAULT_TOPICS, encoding, listOf, topicName } from '../fleet/kafka/keys.js';
import type { Signal } from '../../core/otlp/signals.js';
import type { ReceiverType } from '../component.js';

const source = (signal: Signal) =>
  section({ topics: listOf(topicName).prefault([DEFAULT_TOPICS[signal]]), encoding }).prefault({});
const ONCE_DELIVERED = ignored('an offset is always committed once the exporters have delivered all before it');
const positive = delay.refine((ms) => ms >= 1, 'must be at least 1ms');

const schema = section({
  ...clientKeys,
  traces: source('traces'),
  metrics: source('metrics'),
  logs: source('logs'),
  // Not the Collector's default: in one group with Collectors, each side would get only some of the partitions.
  group_id: text.refine((id) => id !== '', 'must not be empty').default('raceway-bridge'),
  visits: section({ topic: topicName.optional() }).prefault({}),
  initial_offset: oneOf('latest', 'earliest').default('latest'),
  session_timeout: positive.prefault('10s'),
  heartbeat_interval: positive.prefault('3s'),
  autocommit: section({ enable: ONCE_DELIVERED, interval: positive.prefault('1s') }).prefault({}),
  max_fetch_size: whole(1, 2 ** 30).default(MIB),
  max_partition_fetch_size: whole(1, 2 ** 30).default(MIB),
  max_fetch_wait: positive.prefault('250ms'),
  message_marking: ONCE_DELIVERED,
  error_backoff: ignored('reading is always tried again'),
  group_instance_id: ignored('a bridge always leaves its group when it stops'),
  group_rebalance_strategies: ignored('partitions are always dealt round robin'),
  min_fetch_size: ignored('a broker answers as soon as it has any data'),
  max_decompress_batch_bytes: ignored('a batch is decompressed whatever its size'),
  partition_processing: ignored('the bridge decides how partitions are read side by side'),
  telemetry: ignored("the Collector's own Kafka metrics are not made"),
}).refine((keys) => keys.heartbeat_interval < keys.session_timeout, {
  path: ['heartbeat_interval'],
  error: 'must be shorter than session_timeout',
});

export const kafkaReceiver: ReceiverType<z.output<typeof schema>> = {
  schema,
  isJournal: true,
  create: async (config, context, intake) => (await import('../fleet/analyser.js')).analyser(config, context, intake),
};
