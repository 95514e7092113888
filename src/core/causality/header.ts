/** A vector clock as it travels: pairs of component and count. */
export type ClockEntries = readonly (readonly [component: string, count: number])[];

/** A clock on the wire holds at most this many components. */
export const MAX_WIRE_COMPONENTS = 128;
const MAX_TEXT = 64 * 1024;
const MAX_COMPONENT = 512;
const PREFIX = 'v1;';

/** The content of a `raceway-clock` header. A bare clock has no other field. */
export interface CarriedClock {
  readonly clock: ClockEntries;
  readonly traceId?: string | undefined;
  /** The id that the receiver is to use as its own. */
  readonly spanId?: string | undefined;
  readonly parentSpanId?: string | undefined;
  readonly service?: string | undefined;
  readonly instance?: string | undefined;
}

/** Reads the header's text, or a bare JSON list of `[component, count]`. Returns the error as text; never throws. */
export function parseClock(input: string): CarriedClock | string {
  if (input.length > MAX_TEXT) return `it is longer than ${MAX_TEXT} characters`;
  const text = input.trim();
  const isHeader = text.startsWith(PREFIX);
  if (!isHeader && !text.startsWith('[')) return `it starts with neither "${PREFIX}" nor "["`;
  let json: unknown;
  try {
    json = JSON.parse(isHeader ? Buffer.from(text.slice(PREFIX.length), 'base64url').toString() : text);
  } catch {
    return isHeader ? 'it is not JSON in base64url' : 'it is not JSON';
  }
  const fields = (isHeader ? (json ?? {}) : { clock: json }) as Record<string, unknown>;
  const { clock } = fields;
  if (!Array.isArray(clock) || !clock.every(isEntry)) return 'its clock is not a list of [component, count]';
  const textOf = (key: string) => (typeof fields[key] === 'string' ? fields[key] : undefined);
  return {
    clock,
    traceId: textOf('trace_id'),
    spanId: textOf('span_id'),
    parentSpanId: textOf('parent_span_id'),
    service: textOf('service'),
    instance: textOf('instance'),
  };
}

function isEntry(entry: unknown): entry is [string, number] {
  if (!Array.isArray(entry) || entry.length !== 2) return false;
  const [component, count] = entry as unknown[];
  const isName = typeof component === 'string' && component.length > 0 && component.length <= MAX_COMPONENT;
  return isName && Number.isSafeInteger(count) && (count as number) >= 0;
}

/** The header's text, with its keys in the order that Raceway's TypeScript and Python SDKs write them. */
export function formatHeader({ traceId, spanId, parentSpanId, service, instance, clock }: CarriedClock): string {
  const fields = { trace_id: traceId, span_id: spanId, parent_span_id: parentSpanId, service, instance, clock };
  return PREFIX + Buffer.from(JSON.stringify(fields)).toString('base64url');
}

/** Raceway writes a W3C trace id as a UUID. */
export function toUuid(hex: string): string {
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20, 32)}`;
}
