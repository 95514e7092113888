// The keys that the Kafka exporter and receiver share. Nothing here loads the client.
import { z } from 'zod';
import { delay, reportError, ignored, Ignored, oneOf, section, text } from '../../config/fields.js';
import { parseAddress } from '../../net/address.js';
import { clientTls } from '../../net/tls.js';
import type { Signal } from '../../../core/otlp/signals.js';

export const DEFAULT_TOPICS: Record<Signal, string> = {
  traces: 'otlp_spans',
  metrics: 'otlp_metrics',
  logs: 'otlp_logs',
};

export const topicName = text.refine(
  (name) => /^[\w.-]{1,249}$/.test(name),
  'must be the name of a topic: letters, digits, dots, dashes and underscores',
);

export const encoding = oneOf('otlp_proto', 'otlp_json').default('otlp_proto');

/** A list, or text with commas, which is what an environment variable gives. */
export const listOf = <Item extends z.ZodType>(item: Item) =>
  z.preprocess(
    (value) =>
      Array.isArray(value)
        ? value
        : (text
            .safeParse(value)
            .data?.split(',')
            .map((part) => part.trim()) ?? value),
    z.array(item).min(1, 'needs at least one entry'),
  );

const broker = text.transform(
  (value, context) =>
    parseAddress(value) ?? reportError(context, 'must be host:port with no scheme, such as kafka:9092'),
);

const sasl = section({
  username: text,
  password: text,
  mechanism: z.preprocess(
    (value) => (typeof value === 'string' ? value.toUpperCase() : value),
    z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']),
  ),
  version: ignored('the broker is asked for it'),
});

export const clientKeys = {
  brokers: listOf(broker).prefault(['localhost:9092']),
  client_id: text.default('raceway-bridge'),
  dial_timeout: delay.prefault('10s'),
  tls: clientTls
    .transform((tls) => ({
      ...tls,
      reload_interval: tls.reloads[0] && new Ignored('send SIGHUP to read the certificates for Kafka again'),
    }))
    .optional(),
  auth: section({ sasl: sasl.optional() }).optional(),
  protocol_version: ignored('the broker is asked for it'),
  metadata: ignored('metadata is fetched when it is needed, and a failure is always tried again'),
  rack_id: ignored('a partition is always read from its leader'),
  use_leader_epoch: ignored('leader epochs are never used, so a truncated log is not noticed'),
  conn_idle_timeout: ignored('the bridge does not close an idle connection'),
};

export type ClientConfig = z.output<z.ZodObject<typeof clientKeys>>;

/** What a member of a consumer group needs of the receiver's keys. */
export interface ConsumerConfig extends ClientConfig {
  readonly group_id: string;
  readonly initial_offset: 'latest' | 'earliest';
  readonly session_timeout: number;
  readonly heartbeat_interval: number;
  readonly autocommit: { readonly interval: number };
  readonly max_fetch_size: number;
  readonly max_partition_fetch_size: number;
  readonly max_fetch_wait: number;
}
