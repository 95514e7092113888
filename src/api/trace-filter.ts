// The parameters of the trace search. Each error begins with the name of the parameter at fault.
import { parseAttribute } from '../core/insight/search-terms.js';
import type { SpanFilter, TraceFilter } from '../store/store.js';
import { ApiError, type Query } from './query.js';

const MAX_PAIRS = 8;

function pairsIn<Pair>(query: Query, name: string, parse: (text: string) => Pair | undefined): Pair[] {
  const texts = query.all(name);
  if (texts.length > MAX_PAIRS) throw new ApiError(400, `${name} is given more than ${MAX_PAIRS} times`);
  return texts.map((text) => {
    const pair = parse(text);
    if (!pair) throw new ApiError(400, `${name} must be key=value`);
    return pair;
  });
}

/** A group's value is taken as it stands. No value is the group of the traces that lack the attribute. */
function parseGroup(text: string): [key: string, value: string | null] | undefined {
  const at = text.indexOf('=');
  return at < 1 ? undefined : [text.slice(0, at), text.slice(at + 1) || null];
}

function spanFilterOf(query: Query): SpanFilter | undefined {
  const filter = {
    operation: query.text('operation'),
    failed: query.flag('span_error'),
    minDurationMs: query.duration('span_min_duration_ms'),
  };
  return Object.values(filter).some((value) => value !== undefined) ? filter : undefined;
}

export function filterOf(query: Query): TraceFilter {
  const idStart = query.text('trace_id')?.toLowerCase().replaceAll('-', '');
  if (idStart !== undefined && !/^[\da-f]{1,32}$/.test(idStart))
    throw new ApiError(400, 'trace_id must be a trace id in hex digits, or its beginning');
  return {
    idStart,
    service: query.params.name ?? query.text('service'),
    name: query.text('name'),
    attributes: pairsIn(query, 'attribute', parseAttribute),
    groups: pairsIn(query, 'group', parseGroup),
    spans: spanFilterOf(query),
    minDurationMs: query.duration('min_duration_ms'),
    maxDurationMs: query.duration('max_duration_ms'),
    failed: query.flag('error'),
    hasRace: query.flag('race'),
    ...query.range(),
    slowestFirst: query.choice('sort', ['newest', 'slowest']) === 'slowest',
  };
}
