import { DELIMITED, Reader } from './reader.js';

export type Signal = 'traces' | 'metrics' | 'logs';

interface SignalFacts {
  /** The protobuf package of its service. */
  readonly package: string;
  /** The word in the names of its service and messages. */
  readonly word: string;
  /** What the Collector's metrics call its items. */
  readonly items: string;
  /** The JSON key under which a partial success counts them. */
  readonly rejectedKey: string;
}

const collector = (name: string) => `opentelemetry.proto.collector.${name}.v1`;

export const SIGNALS: Record<Signal, SignalFacts> = {
  traces: { package: collector('trace'), word: 'Trace', items: 'spans', rejectedKey: 'rejectedSpans' },
  metrics: {
    package: collector('metrics'),
    word: 'Metrics',
    items: 'metric_points',
    rejectedKey: 'rejectedDataPoints',
  },
  logs: { package: collector('logs'), word: 'Logs', items: 'log_records', rejectedKey: 'rejectedLogRecords' },
};

export const SIGNAL_NAMES = Object.keys(SIGNALS) as Signal[];

export function grpcMethod(signal: Signal): string {
  return `/${SIGNALS[signal].package}.${SIGNALS[signal].word}Service/Export`;
}

/** The fields that lead from a request down to its items: resource, scope, and for a metric its kind and points. */
const PATHS: Record<Signal, number[][]> = {
  traces: [[1], [2], [2]],
  logs: [[1], [2], [2]],
  metrics: [[1], [2], [2], [5, 7, 9, 10, 11], [1]],
};

/** Counts the spans, data points or log records of a request. Throws `DecodeError` where the way to them is broken. */
export function countItems(signal: Signal, request: Buffer): number {
  const reader = new Reader(request);
  const count = (end: number, level: number): number => {
    const fields = PATHS[signal][level];
    let total = fields ? 0 : 1;
    while (reader.next(end)) {
      if (!fields?.includes(reader.field)) continue;
      if (reader.wire !== DELIMITED) reader.fail(`field ${reader.field} has the wrong wire type`);
      reader.pos = reader.from;
      total += count(reader.to, level + 1);
    }
    return total;
  };
  return count(request.length, 0);
}
