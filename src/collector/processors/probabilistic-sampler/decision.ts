// OpenTelemetry's consistent sampling: a span is kept if its randomness, of 56 bits, reaches a threshold.
import { MAX_MEMBERS, parseTraceState, withMember } from '../../../core/ottl/trace-state.js';

const NEVER = 2n ** 56n;
const BUCKETS = 2 ** 14;

export interface Settings {
  readonly sampling_percentage: number;
  readonly mode: 'hash_seed' | 'equalizing' | 'proportional';
  readonly hash_seed: number;
  readonly sampling_precision: number;
  readonly fail_closed: boolean;
}

export interface Decision {
  /** What decided, as the Collector's metrics name it. */
  readonly policy: string;
  readonly isKept: boolean;
  /** For a span that is kept, unless its own stays. */
  readonly traceState?: string | undefined;
}

/** A trace state, with its `ot` member taken apart. */
interface State {
  readonly members: Map<string, string>;
  readonly others: string[];
  rv?: string | undefined;
  th?: string | undefined;
}

function parse(text: string): State | undefined {
  const members = text.length <= 1024 && text.split(',').length < MAX_MEMBERS ? parseTraceState(text) : undefined;
  if (!members) return undefined;
  const state: State = { members, others: [] };
  for (const field of members.get('ot')?.split(';') ?? []) {
    if (!/^(rv:[\da-fA-F]{14}|th:[\da-fA-F]{1,14}|(?!rv:|th:)[a-z][a-z\d]*:[\w.-]*)$/.test(field)) return undefined;
    const key = field.split(':', 1)[0];
    if (key === 'rv' || key === 'th') state[key] = field.slice(3);
    else state.others.push(field);
  }
  return state;
}

const toHex = (number: bigint) => number.toString(16).padStart(14, '0');
const fromHex = (digits: string) => BigInt(`0x${digits.padEnd(14, '0')}`);

/** Rounded to `precision` hex digits, not counting those that only say how near to 0 or 1 the probability is. */
function thresholdOf(probability: number, precision: number): bigint {
  if (probability >= 1) return 0n;
  if (probability < 2 ** -56) return NEVER;
  let digits = precision;
  for (let rest = Math.min(probability, 1 - probability); rest < 1 / 16; rest *= 16) digits++;
  const unit = 16n ** BigInt(Math.max(0, 14 - digits));
  return ((NEVER - BigInt(Math.round(probability * 2 ** 56)) + unit / 2n) / unit) * unit;
}

/** FNV-1a of the seed and the id picks one of 16384 buckets. The other bits only fill the randomness up. */
function hashedRandomness(traceId: string, seed: number): bigint {
  const bytes = Buffer.alloc(20);
  bytes.write(traceId, bytes.writeUInt32LE(seed), 'hex');
  const hash = bytes.reduce((sum, byte) => Math.imul(sum ^ byte, 0x01000193), 0x811c9dc5) >>> 0;
  const [bucket, rest] = [hash % BUCKETS, hash >>> 18];
  return (BigInt(BUCKETS - 1 - bucket) << 42n) | BigInt((rest ^ (rest << 10)) * BUCKETS + bucket);
}

/** Returns a function that decides on a span. A `priority` of 0 drops it, and one above 0 keeps it. */
export function deciderOf(settings: Settings): (traceId: string, traceState: string, priority?: number) => Decision {
  // The Collector holds the percentage in 32 bits.
  const percentage = Math.fround(Math.min(100, settings.sampling_percentage));
  const buckets = Math.floor(Math.fround(percentage * Math.fround(BUCKETS / 100)));
  const mode = percentage === 0 || (settings.mode === 'hash_seed' && buckets === 0) ? 'never' : settings.mode;
  const own = thresholdOf(percentage / 100, settings.sampling_precision);
  const thresholdAfter = (earlier: bigint) => {
    if (mode === 'never') return NEVER;
    if (mode === 'hash_seed') return BigInt(BUCKETS - buckets) << 42n;
    if (mode === 'equalizing') return earlier > own ? earlier : own;
    return thresholdOf((Number(NEVER - earlier) / 2 ** 56) * (percentage / 100), settings.sampling_precision);
  };

  return (traceId, traceState, priority = NaN) => {
    let state = parse(traceState);
    let [policy, randomness] = ['sampling_priority', NEVER - 1n];
    if (mode === 'hash_seed') {
      [policy, randomness] = ['trace_id_hash', hashedRandomness(traceId, settings.hash_seed)];
      // A hash cannot continue the work of an earlier sampler.
      state = !state || (state.rv ?? state.th) ? undefined : { ...state, rv: toHex(randomness) };
    } else if (mode === 'never')
      state ??= { members: parseTraceState(traceState) ?? new Map<string, string>(), others: [] };
    else {
      policy = !state ? 'missing_randomness' : state.rv ? 'sampling_randomness' : 'trace_id_w3c';
      if (state) randomness = fromHex(state.rv ?? traceId.slice(18));
    }
    const earlier = fromHex(state?.th ?? '0');
    const isSound = state !== undefined && earlier <= randomness;
    let threshold = isSound ? thresholdAfter(earlier) : settings.fail_closed ? NEVER : 0n;
    if (priority >= 0) [policy, threshold] = ['sampling_priority', priority > 0 ? 0n : NEVER];
    if (threshold > randomness || !state) return { policy, isKept: threshold <= randomness };

    const th = isSound && earlier > threshold ? state.th! : toHex(threshold).replace(/(?<=.)0+$/, '');
    const fields = [...(state.rv ? [`rv:${state.rv}`] : []), `th:${th}`, ...state.others];
    return { policy, isKept: true, traceState: withMember(state.members, 'ot', fields.join(';')) };
  };
}
