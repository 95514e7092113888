import zlib from 'node:zlib';
import { z } from 'zod';
import { allIgnored, delay, flag, ignored, oneOf, section, text, whole } from '../../config/fields.js';
import { clientKeys, DEFAULT_TOPICS, encoding, topicName } from '../../fleet/kafka/keys.js';
import type { Signal } from '../../../core/otlp/signals.js';
import { sendingKeys } from '../sending.js';

const destination = (signal: Signal) =>
  section({ topic: topicName.default(DEFAULT_TOPICS[signal]), encoding }).prefault({});

export const schema = section({
  ...clientKeys,
  traces: destination('traces'),
  metrics: destination('metrics'),
  logs: destination('logs'),
  partition_traces_by_id: flag.default(false),
  record_partitioner: section({
    sticky_key: section({ hasher: oneOf('sarama_compat', 'murmur2').default('sarama_compat') }).prefault({}),
  }).prefault({}),
  timeout: delay.prefault('5s'),
  producer: section({
    max_message_bytes: whole(1024).default(1_000_000),
    required_acks: text.pipe(z.enum(['all', '-1', '1', '0'])).default('all'),
    compression: oneOf('none', 'gzip', 'snappy', 'lz4', 'zstd')
      .refine(
        (name) => name !== 'zstd' || 'zstdCompressSync' in zlib,
        'can be zstd only on Node 22.15 or later. Use lz4',
      )
      .default('none'),
    allow_auto_topic_creation: flag.default(true),
    compression_params: ignored("the compression's default level is used"),
    ...allIgnored(
      'each batch is published at once; set sending_queue.batch to wait for more',
      'flush_max_messages',
      'linger',
    ),
    max_broker_write_bytes: ignored('the size of a request follows from that of the batch'),
    max_inflight_requests_per_broker: ignored('sending_queue.num_consumers limits the requests under way'),
  }).prefault({}),
  ...sendingKeys,
});

export type KafkaExporterConfig = z.output<typeof schema>;
