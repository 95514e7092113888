import { plural } from '../util/terminal.js';
import type { Queries } from './query.js';
import { minutesSince, SILENT_MINUTES } from './services.js';
import { windowOf } from './window.js';

export interface Flaw {
  readonly type:
    'id-in-name' | 'vague-name' | 'missing-parents' | 'health-checks' | 'high-cardinality' | 'silent-service';
  readonly service: string;
  readonly subject: string;
  readonly count: number;
  readonly description: string;
  readonly fix: string;
  /** @deprecated The same as `fix`. */
  readonly mend: string;
}

const MAX_FLAWS = 200;

const WORDS: Record<Flaw['type'], (subject: string, count: number) => [description: string, fix: string]> = {
  'id-in-name': (subject, count) => [
    `${plural(count, 'span')} named like "${subject}" ${count === 1 ? 'holds' : 'hold'} an id, so each counts as an operation of its own elsewhere.`,
    'Name the span after the route, such as /orders/:id, and put the id in an attribute.',
  ],
  'vague-name': (subject, count) => [
    `The name "${subject}" says nothing of what ${plural(count, 'span')} did.`,
    "Name the span after its work. For a server, add the framework's instrumentation, which supplies the route.",
  ],
  'missing-parents': (_, count) => [
    `In ${plural(count, 'trace')}, a span's parent never arrived, which hides the order of its work.`,
    "Send the caller's spans to this bridge too, sample by parent, and check that the caller ends and flushes its spans.",
  ],
  'health-checks': (subject, count) => [
    `Health checks on ${subject} made ${plural(count, 'trace')}.`,
    'Leave them out with the drop_routes processor, or with RACEWAY_IGNORE_ROUTES in the application.',
  ],
  'high-cardinality': (subject, count) => [
    `The attribute ${subject} took about ${count.toLocaleString('en-US')} distinct values within an hour.`,
    'That is fine for an id that you search by, but never make it a label of a metric. The attributes processor can delete it.',
  ],
  'silent-service': (_, count) => [
    `No span has come from it for ${plural(count, 'minute')}.`,
    'If it is still running, check its OTEL_EXPORTER_OTLP_ENDPOINT and its log.',
  ],
};

function flaw(type: Flaw['type'], service: string, subject: string, count: number): Flaw {
  const [description, fix] = WORDS[type](subject, count);
  return { type, service, subject, count, description, fix, mend: fix };
}

export const instrumentationQueries: Queries = {
  async '/instrumentation'(query, { store }) {
    const { fromMs, toMs } = await windowOf(query, store);
    const flaws = [
      ...(await store.services()).flatMap(({ name, last_seen }) =>
        minutesSince(last_seen) >= SILENT_MINUTES ? flaw('silent-service', name, '', minutesSince(last_seen)) : [],
      ),
      ...(await store.rollups('cardinality', fromMs, toMs)).map(({ key, counts }) =>
        flaw('high-cardinality', key[0]!, key[1]!, counts.max!),
      ),
      ...(await store.rollups('flaw', fromMs, toMs))
        .map(({ key, counts }) => flaw(key[0] as Flaw['type'], key[1]!, key[2]!, counts.count!))
        .sort((a, b) => b.count - a.count),
    ].filter(({ count }) => count > 0);
    return { flaws: flaws.slice(0, MAX_FLAWS), total: flaws.length };
  },
};
