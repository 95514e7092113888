import { Mark } from './marks.js';
import { Reader } from './reader.js';
import type { Process, Scope } from './resource.js';
import type { Bounds } from './rewrite.js';
import { commonText } from './texts.js';
import { type Attributes, findAttribute, readAttributes, type Value } from './values.js';

export const Kind = { Internal: 1, Server: 2, Client: 3, Producer: 4, Consumer: 5 } as const;
export const Status = { Unset: 0, Ok: 1, Error: 2 } as const;

export interface SpanEvent {
  readonly name: string;
  /** Where its time lies in the span's bytes, for the functions of time.ts. */
  readonly timeAt: number;
  readonly attributes: Attributes;
}

export interface SpanLink {
  readonly traceId: string;
  readonly spanId: string;
}

export const ABSENT = -1;
const REMOTE_PARENT = 0x300;

/** A view over the validated protobuf bytes that a span arrived in. A value is decoded when someone asks for it. */
export class Span {
  traceIdAt = ABSENT;
  spanIdAt = ABSENT;
  /** Absent on a root. */
  parentIdAt = ABSENT;
  nameAt = ABSENT;
  startAt = ABSENT;
  endAt = ABSENT;
  kind = 0;
  status = 0;
  flags = 0;
  /** Bits of `Mark`. */
  marks = 0;
  eventCount = 0;
  droppedEventsCount = 0;
  /** Attributes to write when the span is encoded, keys and values in turn. Each replaces those of its key. */
  added: string[] | undefined = undefined;
  private traceIdHex: string | undefined = undefined;
  private spanIdHex: string | undefined = undefined;

  constructor(
    readonly scope: Scope,
    readonly bytes: Buffer,
    readonly from: number,
    readonly to: number,
  ) {}

  get process(): Process {
    return this.scope.resource.process;
  }

  get traceId(): string {
    return (this.traceIdHex ??= this.bytes.toString('hex', this.traceIdAt, this.traceIdAt + 16));
  }

  get spanId(): string {
    return (this.spanIdHex ??= spanIdAt(this.bytes, this.spanIdAt));
  }

  get parentId(): string | undefined {
    return this.parentIdAt === ABSENT ? undefined : spanIdAt(this.bytes, this.parentIdAt);
  }

  /** By OpenTelemetry's SDK, or by our own. */
  get droppedEvents(): number {
    const own = this.marks & Mark.DroppedEvents ? Number(this.attribute('raceway.dropped_events')) || 0 : 0;
    return this.droppedEventsCount + own;
  }

  get hasRemoteParent(): boolean {
    return (this.flags & REMOTE_PARENT) === REMOTE_PARENT;
  }

  get name(): string {
    if (this.nameAt === ABSENT) return '';
    const reader = new Reader(this.bytes, this.nameAt);
    reader.next(this.to);
    return commonText(reader);
  }

  get statusMessage(): string {
    let message = '';
    for (const reader of this.messages(15)) {
      for (const end = reader.to; reader.next(end);) if (reader.field === 2) message = reader.text();
    }
    return message;
  }

  /** The attribute as it arrived. */
  attribute(key: string): Value | undefined {
    return findAttribute(this.bytes, this.from, this.to, 9, key);
  }

  /** The attributes as they arrived. */
  attributes(): Attributes {
    return readAttributes(this.bytes, this.from, this.to, 9);
  }

  /** The bytes from the first attribute to the last. */
  attributeBounds(): Bounds {
    const bounds = { bytes: this.bytes, from: this.to, to: this.to };
    for (const reader = new Reader(this.bytes, this.from); reader.next(this.to);) {
      if (reader.field !== 9) continue;
      bounds.from = Math.min(bounds.from, reader.at);
      bounds.to = reader.to;
    }
    return bounds;
  }

  events(): SpanEvent[] {
    if (this.eventCount === 0) return [];
    return this.messages(11).map((reader) => {
      const { pos: from, to } = reader;
      let name = '';
      let timeAt = ABSENT;
      while (reader.next(to)) {
        if (reader.field === 1) timeAt = reader.from;
        else if (reader.field === 2) name = reader.text();
      }
      let attributes: Attributes | undefined;
      return {
        name,
        timeAt,
        get attributes() {
          return (attributes ??= readAttributes(reader.bytes, from, to, 3));
        },
      };
    });
  }

  links(): SpanLink[] {
    return this.messages(13).map((reader) => {
      const link = { traceId: '', spanId: '' };
      for (const end = reader.to; reader.next(end);) {
        if (reader.field === 1) link.traceId = reader.hex();
        else if (reader.field === 2) link.spanId = reader.hex();
      }
      return link;
    });
  }

  set(key: string, value: string): void {
    const at = this.indexOfAdded(key);
    if (at >= 0) this.added![at + 1] = value;
    else if (this.added) this.added.push(key, value);
    else this.added = [key, value];
  }

  /** The value given to `set` for this key. */
  addedValue(key: string): string | undefined {
    const at = this.indexOfAdded(key);
    return at < 0 ? undefined : this.added![at + 1];
  }

  private indexOfAdded(key: string): number {
    for (let at = 0; this.added && at < this.added.length; at += 2) if (this.added[at] === key) return at;
    return -1;
  }

  /** A reader placed at the start of each message in `field`, with `to` at its end. */
  private messages(field: number): Reader[] {
    const found: Reader[] = [];
    for (const reader = new Reader(this.bytes, this.from); reader.next(this.to);) {
      if (reader.field !== field) continue;
      const inner = new Reader(this.bytes, reader.from);
      inner.to = reader.to;
      found.push(inner);
    }
    return found;
  }
}

const HIGH_DIGIT = Uint8Array.from({ length: 256 }, (_, byte) => (byte >> 4).toString(16).charCodeAt(0));
const LOW_DIGIT = Uint8Array.from({ length: 256 }, (_, byte) => (byte & 15).toString(16).charCodeAt(0));

/** Eight bytes in hex. This takes a third of the time of the call into Buffer's native code. */
function spanIdAt(bytes: Buffer, at: number): string {
  const high = (index: number) => HIGH_DIGIT[bytes[at + index]!]!;
  const low = (index: number) => LOW_DIGIT[bytes[at + index]!]!;
  // prettier-ignore
  return String.fromCharCode(
    high(0), low(0), high(1), low(1), high(2), low(2), high(3), low(3),
    high(4), low(4), high(5), low(5), high(6), low(6), high(7), low(7),
  );
}

export function groupByTrace(spans: readonly Span[]): Map<string, Span[]> {
  const traces = new Map<string, Span[]>();
  let last: Span | undefined;
  let group: Span[] = [];
  for (const span of spans) {
    // Spans of one trace mostly come in runs, and comparing bytes is cheaper than building and hashing the id.
    if (!last || !sameTrace(last, span)) {
      const known = traces.get(span.traceId);
      group = known ?? [];
      if (!known) traces.set(span.traceId, group);
    }
    group.push(span);
    last = span;
  }
  return traces;
}

function sameTrace(a: Span, b: Span): boolean {
  for (let i = 15; i >= 0; i--) if (a.bytes[a.traceIdAt + i] !== b.bytes[b.traceIdAt + i]) return false;
  return true;
}
