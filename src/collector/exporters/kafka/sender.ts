import { withTimeout } from '../../../util/timeout.js';
import { MIB } from '../../config/fields.js';
import { messageOf } from '../../../util/errors.js';
import { type Message, Publisher } from '../../fleet/kafka/publisher.js';
import { encodeRequest } from '../../../core/otlp/encode.js';
import { halveRequest } from '../../../core/otlp/halve.js';
import type { Signal } from '../../../core/otlp/signals.js';
import { groupByTrace } from '../../../core/otlp/span.js';
import { toJson } from '../../../core/otlp/to-json.js';
import type { Batch } from '../../pipeline/batch.js';
import { type Exporter, Permanent, Retryable } from '../../pipeline/contracts.js';
import type { KafkaExporterConfig } from './schema.js';

export function kafkaSender(config: KafkaExporterConfig): Exporter {
  const { producer } = config;
  const publisher = new Publisher(config, {
    acks: producer.required_acks === 'all' ? -1 : Number(producer.required_acks),
    compression: producer.compression,
    createsTopics: producer.allow_auto_topic_creation,
    hasher: config.record_partitioner.sticky_key.hasher,
    maxBytes: producer.max_message_bytes,
    timeoutMs: config.timeout,
  });

  /** A single span that is too large is still offered, since the broker may take it. */
  const valuesOf = (request: Buffer, signal: Signal): Buffer[] => {
    const value = config[signal].encoding === 'otlp_json' ? Buffer.from(toJson(signal, request)) : request;
    const halves = value.length > producer.max_message_bytes ? halveRequest(request) : undefined;
    return halves?.flatMap((half) => valuesOf(half, signal)) ?? [value];
  };
  const messagesOf = (batch: Batch): Message[] => {
    if (batch.signal !== 'traces' || !config.partition_traces_by_id)
      return valuesOf(batch.bytes, batch.signal).map((value) => ({ value }));
    return [...groupByTrace(batch.spans)].flatMap(([id, spans]) => {
      const key = Buffer.from(id, 'latin1');
      return valuesOf(encodeRequest(spans), batch.signal).map((value) => ({ key, value }));
    });
  };

  // Connects now, so that the first probe finds it ready.
  publisher.unreached();
  return {
    maxBytes: 4 * MIB,
    unready: () => publisher.unreached(),
    async send(batch, signal) {
      await withTimeout(publisher.publish(config[batch.signal].topic, messagesOf(batch)), signal).catch((error) => {
        if (error instanceof Permanent || error instanceof Retryable) throw error;
        throw new Retryable(`Kafka: ${messageOf(error)}`);
      });
    },
    close: () => publisher.close(),
  };
}
