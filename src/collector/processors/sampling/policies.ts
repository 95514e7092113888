import { Status, type Span } from '../../../core/otlp/span.js';
import { eraOf, nanosAt } from '../../../core/otlp/time.js';
import type { Value } from '../../../core/otlp/values.js';
import { type Confidence, CONFIDENCES } from '../../../core/races/race.js';
import { compile } from '../regex.js';
import type { Blocks, PolicyConfig } from './policy-schema.js';

export interface Candidate {
  readonly id: string;
  readonly spans: readonly Span[];
  /** The confidence of each race that it is a side of. */
  readonly races: readonly Confidence[];
}

type Test = (trace: Candidate, now: number) => boolean;

export interface Policy {
  readonly name: string;
  readonly drops: boolean;
  /** Its answer can change after the trace has been decided. */
  readonly asksForRace: boolean;
  readonly matches: Test;
}

const STATUSES = { unset: Status.Unset, ok: Status.Ok, error: Status.Error };

const hasAttribute =
  (key: string, test: (value: Value | undefined) => boolean): Test =>
  ({ spans }) =>
    spans.some((span) => test(span.attribute(key)) || test(span.process.attributes.get(key)));

/** Bounds and defaults are the Collector's. */
const TESTS: { [Type in keyof Blocks]: (keys: Blocks[Type]) => Test } = {
  always_sample: () => () => true,
  status_code: (keys) => {
    const codes: number[] = keys.status_codes.map((name) => STATUSES[name]);
    return ({ spans }) => spans.some((span) => codes.includes(span.status));
  },
  latency: (keys) => (trace) => {
    const ms = wholeMillisOf(trace.spans);
    return ms > keys.threshold_ms && ms <= (keys.upper_threshold_ms || Infinity);
  },
  probabilistic: (keys) => {
    const salted = fnv1a(0xcbf29ce484222325n, Buffer.from(keys.hash_salt || 'default-hash-seed'));
    const threshold = BigInt(Math.floor((keys.sampling_percentage / 100) * 2 ** 64));
    return ({ id }) => fnv1a(salted, Buffer.from(id, 'hex')) < threshold;
  },
  string_attribute: ({ key, values, enabled_regex_matching: isRegex }) => {
    const [exact, patterns] = [new Set(values), isRegex ? values.map(compile) : []];
    const matches = (text: string) => (isRegex ? patterns.some((pattern) => pattern.test(text)) : exact.has(text));
    return hasAttribute(key, (value) => typeof value === 'string' && value !== '' && matches(value));
  },
  numeric_attribute: ({ key, min_value: min = -Infinity, max_value: max = Infinity }) =>
    hasAttribute(key, (value) => typeof value === 'number' && value >= min && value <= max),
  boolean_attribute: (keys) => hasAttribute(keys.key, (value) => value === keys.value),
  span_count: (keys) => (trace) =>
    trace.spans.length >= keys.min_spans && trace.spans.length <= (keys.max_spans || Infinity),
  rate_limiting: ({ spans_per_second: rate, burst_capacity: burst }) => {
    const capacity = burst || 2 * rate;
    let [tokens, filledAt] = [capacity, -Infinity];
    return ({ spans }, now) => {
      if (now > filledAt) tokens = Math.min(capacity, tokens + (Math.min(now - filledAt, 2 ** 40) * rate) / 1000);
      filledAt = now;
      if (tokens < spans.length) return false;
      tokens -= spans.length;
      return true;
    };
  },
  race: (keys) => {
    const enough = CONFIDENCES.slice(0, CONFIDENCES.indexOf(keys.min_confidence) + 1);
    return ({ races }) => races.some((confidence) => enough.includes(confidence));
  },
};

export function policyOf(config: PolicyConfig): Policy {
  const { name, type } = config;
  if (type !== 'and' && type !== 'drop') {
    const matches = (TESTS[type] as (keys: unknown) => Test)(config[type]);
    return { name, drops: false, asksForRace: type === 'race', matches };
  }
  const parts = (config.and?.and_sub_policy ?? config.drop!.drop_sub_policy).map(policyOf);
  return {
    name,
    drops: type === 'drop',
    asksForRace: parts.some((part) => part.asksForRace),
    matches: (trace, now) => parts.every((part) => part.matches(trace, now)),
  };
}

/** From the first start to the last end. */
function wholeMillisOf(spans: readonly Span[]): number {
  const era = eraOf(spans);
  let [start, end] = [Infinity, -Infinity];
  for (const span of spans) {
    start = Math.min(start, nanosAt(span, span.startAt, era) ?? Infinity);
    end = Math.max(end, nanosAt(span, span.endAt, era) ?? -Infinity);
  }
  return Math.floor((end - start) / 1e6);
}

function fnv1a(hash: bigint, bytes: Buffer): bigint {
  for (const byte of bytes) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash;
}
