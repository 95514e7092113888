import { Counter, Gauge, Histogram, type Registry } from 'prom-client';

const BATCH_SIZES = [
  10, 25, 50, 75, 100, 250, 500, 750, 1e3, 2e3, 3e3, 4e3, 5e3, 6e3, 7e3, 8e3, 9e3, 1e4, 2e4, 3e4, 5e4, 1e5,
];
const LATENCIES_MS = [
  1, 2, 5, 10, 25, 50, 75, 100, 150, 200, 300, 400, 500, 750, 1e3, 2e3, 3e3, 4e3, 5e3, 1e4, 2e4, 3e4, 5e4,
];

/** What the Collector's processors count, under its names and labels. The tail sampler's have `processor` besides. */
export function processorMetrics(registry: Registry) {
  const options = (name: string, help: string, labelNames: string[]) => ({
    name: `otelcol_processor_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = (name: string, help: string, ...labels: string[]) => new Counter(options(name, help, labels));
  const histogram = (name: string, help: string, buckets: number[]) =>
    new Histogram({ ...options(name, help, ['processor']), buckets });
  const tail = (name: string, help: string, ...labels: string[]) =>
    counter(`tail_sampling_${name}`, help, 'processor', ...labels);
  return {
    filtered: counter('filter_spans_filtered', 'Spans that a filter removed', 'filter'),
    headSampled: ['traces_sampled', 'spans_processed'].map((name) =>
      counter(`probabilistic_sampler_count_${name}`, 'Spans kept or not', 'policy', 'sampled'),
    ),
    batch: {
      groups: new Gauge(
        options('batch_metadata_cardinality', 'Always 1: batches are not split by headers', ['processor']),
      ),
      size: histogram('batch_batch_send_size', 'Items in each batch', BATCH_SIZES),
      bySize: counter('batch_batch_size_trigger_send', 'Batches that reached send_batch_size', 'processor'),
      byTimeout: counter('batch_timeout_trigger_send', 'Batches sent before that', 'processor'),
    },
    tail: {
      byPolicy: tail('count_traces_sampled', 'Decisions of each policy', 'policy', 'decision', 'sampled'),
      decided: tail('global_count_traces_sampled', 'Decisions of all policies together', 'decision', 'sampled'),
      executions: tail('sampling_policy_execution_count', 'Traces that each policy was asked about', 'policy'),
      errors: tail('sampling_policy_evaluation_error', 'Times that a policy failed'),
      newTraces: tail('new_trace_id_received', 'Traces that had no decision yet'),
      lateSpans: tail('early_releases_from_cache_decision', 'Spans that followed an earlier decision', 'sampled'),
      tooEarly: tail('sampling_trace_dropped_too_early', 'Always 0: when memory is short, the decision is made early'),
      latency: histogram(
        'tail_sampling_sampling_decision_timer_latency',
        'Milliseconds for a round of decisions',
        LATENCIES_MS,
      ),
    },
  };
}
