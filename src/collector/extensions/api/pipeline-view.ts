import type { Counter } from 'prom-client';
import type { Context } from '../../component.js';
import { isoTime } from '../../../core/races/findings/occurrence.js';
import { NoticeLog } from './notice-log.js';

/** Sums the series of some counters by one label. */
async function sumsBy(label: string, ...counters: Counter[]): Promise<Map<string, number>> {
  const sums = new Map<string, number>();
  for (const counter of counters) {
    for (const { labels, value } of (await counter.get()).values)
      sums.set(String(labels[label]), (sums.get(String(labels[label])) ?? 0) + value);
  }
  return sums;
}

/** What this bridge has received, refused, queued and sent since it started. */
export async function pipelineView(context: Context) {
  const { metrics, pipelines, data } = context;
  const [accepted, refused] = [
    await sumsBy('receiver', ...Object.values(metrics.accepted)),
    await sumsBy('receiver', ...Object.values(metrics.refused)),
  ];
  const [sent, failed] = [
    await sumsBy('exporter', ...Object.values(metrics.sent)),
    await sumsBy('exporter', ...Object.values(metrics.sendFailed)),
  ];
  const [requests, retries] = [
    await sumsBy('receiver', metrics.refusedRequests),
    await sumsBy('exporter', metrics.retries),
  ];
  const dropped = await sumsBy('processor', metrics.dropped);
  const queues = pipelines.flatMap((pipeline) => pipeline.queues);
  const named = (kind: 'receivers' | 'processors') => [
    ...new Set(pipelines.flatMap(({ options }) => options.components[kind])),
  ];

  return {
    ready: context.unready() === undefined,
    reason: context.unready() ?? null,
    journal_bytes: data.usedBytes,
    disk_budget_bytes: data.settings.budgetBytes,
    released: Object.fromEntries(await sumsBy('reason', metrics.released)),
    late_spans: (await sumsBy('', metrics.lateSpans)).values().next().value ?? 0,
    notices: await NoticeLog.of(context).list(),
    pipelines: pipelines.map(({ options, queues: own, waitingBytes }) => ({
      name: options.name,
      ...options.components,
      exporters: own.map((queue) => queue.options.delivery.name),
      waiting_bytes: waitingBytes,
    })),
    receivers: named('receivers').map((name) => ({
      name,
      accepted: accepted.get(name) ?? 0,
      refused: refused.get(name) ?? 0,
      refused_requests: requests.get(name) ?? 0,
    })),
    processors: named('processors').map((name) => ({ name, dropped: dropped.get(name) ?? 0 })),
    exporters: [...new Set(queues.map(({ options }) => options.delivery))].map((delivery) => ({
      name: delivery.name,
      sent: sent.get(delivery.name) ?? 0,
      failed: failed.get(delivery.name) ?? 0,
      retries: retries.get(delivery.name) ?? 0,
      queued_bytes: queues.reduce((sum, queue) => sum + (queue.options.delivery === delivery ? queue.backlog : 0), 0),
      retrying: delivery.retrying > 0,
      last_error: delivery.lastError
        ? { message: delivery.lastError.message, time: isoTime(delivery.lastError.time) }
        : null,
    })),
  };
}

export type PipelineView = Awaited<ReturnType<typeof pipelineView>>;
