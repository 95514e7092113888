import type { Request } from '../../causality/model.js';
import { shortened } from '../../detach.js';
import { Mark } from '../../otlp/marks.js';
import { asAmount, asText, type Value } from '../../otlp/values.js';
import type { Trace } from './trace.js';

/** The span attributes that say whom a race has hit, and how much was at stake. */
export interface ImpactKeys {
  readonly users: readonly string[];
  readonly value?: string | undefined;
}

export const DEFAULT_IMPACT: ImpactKeys = { users: ['user.id', 'enduser.id'] };

export interface Stake {
  readonly user?: string | undefined;
  readonly value?: number | undefined;
}

/** Bounds the search in a request of many spans. */
const MAX_SPANS = 64;
const MAX_DEPTH = 16;

/** Returns a function that gives the user and the value of a request: the first on the way from the trace's root to it. */
export function stakesIn(trace: Trace, keys: ImpactKeys): (request: Request) => Stake | undefined {
  const known = new Map<Request, Stake | undefined>();
  const stakeOf = (request: Request, depth = 0): Stake | undefined => {
    if (known.has(request)) return known.get(request);
    let { user, value } = (request.caller && depth < MAX_DEPTH && stakeOf(request.caller, depth + 1)) || {};
    const { members } = request;
    for (let at = 0; at < members.length && at < MAX_SPANS; at++) {
      const span = trace.spanOf(members[at]!);
      if (span.marks & Mark.Database && !members[at]!.isEntry) continue;
      for (const key of keys.users) user ??= userOf(span.attribute(key));
      if (keys.value !== undefined) value ??= asAmount(span.attribute(keys.value));
    }
    const stake = user === undefined && value === undefined ? undefined : { user, value };
    known.set(request, stake);
    return stake;
  };
  return stakeOf;
}

function userOf(value: Value | undefined): string | undefined {
  const text = asText(value);
  return text && shortened(text, 128);
}
