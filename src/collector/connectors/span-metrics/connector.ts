import { randomUUID } from 'node:crypto';
import { messageOf } from '../../../util/errors.js';
import type { Connector, Context } from '../../component.js';
import type { Batch } from '../../pipeline/batch.js';
import type { Outlet } from '../../pipeline/outlet.js';
import { throttled } from '../../telemetry/log.js';
import { Aggregator } from './aggregator.js';
import type { SpanMetricsConfig } from './schema.js';

/** Keeps apart the series of bridges that count one service's spans, and those of one bridge before and after a restart. */
const INSTANCE_ID = randomUUID();

export function connector(config: SpanMetricsConfig, context: Context, outlet: Outlet): Connector {
  const { name, series, log, metrics } = context;
  const aggregator = metrics.carryover.keep(['connectors', name, config], () => new Aggregator(config, INSTANCE_ID));
  // The rest is for a flush. A prometheus exporter has as much, and also holds the series that were forgotten here.
  aggregator.budget.maxBytes = series.maxBytes / 2;
  aggregator.isScraped = series.isScraped;
  const [warn, warnOfMemory] = [throttled(log), throttled(log, 'warn', 600_000)];
  const overflowed = metrics.overflowed.labels({ connector: name });
  overflowed.inc(0);
  let unsent: Batch[] = [];
  let flushing: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;

  // Until the last totals are on disk no new ones are made, and the spans meanwhile are counted in the next.
  const flush = async () => {
    try {
      if (unsent.length === 0) unsent = aggregator.collect(Date.now());
      for (; unsent[0]; unsent.shift()) await outlet.send(unsent[0]);
    } catch (error) {
      warn(`Cannot hand over the span metrics: ${messageOf(error)}.`);
    }
  };
  const flushIfRoom = () => {
    const shortage = outlet.diskShortage;
    if (shortage) warn(`The span metrics are held back, because ${shortage}.`);
    else flushing ??= flush().finally(() => (flushing = undefined));
  };

  return {
    send({ spans }) {
      const count = aggregator.add(spans, Date.now());
      overflowed.inc(count);
      if (count > 0 && aggregator.crowdedService !== undefined) {
        warnOfMemory(
          `The service "${aggregator.crowdedService}" has used up its share of the series, so its new ones are counted as otel.metric.overflow. ` +
            'Take ids out of span names and dimensions, or raise the limit of memory_limiter.',
        );
      }
      return Promise.resolve();
    },
    start: () => void (timer = setInterval(flushIfRoom, config.metrics_flush_interval)),
    async stop() {
      clearInterval(timer);
      await flushing;
      if (unsent.length > 0) await flush();
      while (unsent.length === 0 && aggregator.hasUnreported) await flush();
    },
  };
}
