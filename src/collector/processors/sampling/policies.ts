import { encodeRequest } from '../../../core/otlp/encode.js';
import { Status, type Span } from '../../../core/otlp/span.js';
import { eraOf, nanosAt } from '../../../core/otlp/time.js';
import type { Value } from '../../../core/otlp/values.js';
import { fnv1a } from '../../../core/ottl/converters.js';
import { eventsOf, type Item, itemsOf, spanOf } from '../../../core/ottl/items.js';
import { Message } from '../../../core/ottl/message.js';
import { parseTraceState } from '../../../core/ottl/trace-state.js';
import { type Confidence, CONFIDENCES } from '../../../core/races/race.js';
import type { Log } from '../../telemetry/log.js';
import { sequenceOf } from '../ottl/programs.js';
import { compile } from '../regex.js';
import type { Blocks, Composite, PolicyConfig } from './policy-schema.js';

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

function hasAttribute(keys: { key: string; invert_match: boolean }, test: (value: Value | undefined) => boolean): Test {
  const { key, invert_match: isInverted } = keys;
  return ({ spans }) =>
    spans.some((span) => test(span.attribute(key)) || test(span.process.attributes.get(key))) !== isInverted;
}

/** Bounds and defaults are the Collector's. */
const TESTS: { [Type in keyof Blocks]: (keys: Blocks[Type], log: Log) => Test } = {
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
    const salted = fnv1a(Buffer.from(keys.hash_salt || 'default-hash-seed'));
    const threshold = BigInt(Math.floor((keys.sampling_percentage / 100) * 2 ** 64));
    return ({ id }) => fnv1a(Buffer.from(id, 'hex'), salted) < threshold;
  },
  string_attribute: ({ values, enabled_regex_matching: isRegex, ...keys }) => {
    const [exact, patterns] = [new Set(values), isRegex ? values.map(compile) : []];
    const matches = (text: string) => (isRegex ? patterns.some((pattern) => pattern.test(text)) : exact.has(text));
    return hasAttribute(keys, (value) => typeof value === 'string' && value !== '' && matches(value));
  },
  numeric_attribute: ({ min_value: min = -Infinity, max_value: max = Infinity, ...keys }) =>
    hasAttribute(keys, (value) => typeof value === 'number' && value >= min && value <= max),
  boolean_attribute: (keys) => hasAttribute(keys, (value) => value === keys.value),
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
  trace_state: ({ key, values }) =>
    hasItem((span) => {
      const value = parseTraceState(spanOf(span).text(3))?.get(key);
      return value !== undefined && values.includes(value);
    }),
  ottl_condition: ({ error_mode: errorMode, ...keys }, log) => {
    const [ofSpan, ofEvent] = (['span', 'spanevent'] as const).map((context) =>
      sequenceOf('condition', keys[context], { context, errorMode }, log),
    );
    return hasItem((span) => ofSpan!(span) || (keys.spanevent.length > 0 && eventsOf(span).some(ofEvent!)));
  },
  and: (keys, log) => allOf(keys.and_sub_policy, log),
  drop: (keys, log) => allOf(keys.drop_sub_policy, log),
  not: (keys, log) => {
    const test = testOf(keys.not_sub_policy, log);
    return (trace, now) => !test(trace, now);
  },
  composite: compositeOf,
};

function testOf(config: PolicyConfig, log: Log): Test {
  return (TESTS[config.type] as (keys: unknown, log: Log) => Test)(config[config.type], log);
}

function allOf(configs: readonly PolicyConfig[], log: Log): Test {
  const tests = configs.map((config) => testOf(config, log));
  return (trace, now) => tests.every((test) => test(trace, now));
}

/** It sees the spans as they will be sent, with what detection has added. */
function hasItem(test: (span: Item) => boolean): Test {
  return ({ spans }) => itemsOf(new Message(encodeRequest(spans)), 'span').some(test);
}

/** The first part that matches decides: it keeps the trace if that fits in its share of this second's spans. */
function compositeOf({ max_total_spans_per_second: total, ...keys }: Composite, log: Log): Test {
  const parts = keys.composite_sub_policy.map((config, _, all) => {
    const percent = keys.rate_allocation.findLast(({ policy }) => policy === config.name)?.percent;
    const share = Math.min(total, percent ? (percent / 100) * total : total / all.length);
    return { test: testOf(config, log), share, used: 0, second: NaN };
  });
  return (trace, now) => {
    const part = parts.find(({ test }) => test(trace, now));
    if (!part) return false;
    const second = Math.floor(now / 1000);
    const used = (second === part.second ? part.used : 0) + trace.spans.length;
    if (used <= part.share) Object.assign(part, { used, second });
    return used <= part.share;
  };
}

export function hasRacePolicy({ type, and, not, drop, composite }: PolicyConfig): boolean {
  const parts = and?.and_sub_policy ?? drop?.drop_sub_policy ?? composite?.composite_sub_policy ?? not?.not_sub_policy;
  return type === 'race' || [parts ?? []].flat().some(hasRacePolicy);
}

export function policyOf(config: PolicyConfig, log: Log): Policy {
  const { name, type } = config;
  return { name, drops: type === 'drop', asksForRace: hasRacePolicy(config), matches: testOf(config, log) };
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
