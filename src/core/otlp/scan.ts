import { isUtf8 } from 'node:buffer';
import { Mark, markOfEvent, markOfKey } from './marks.js';
import { DecodeError, Reader, TooLargeError } from './reader.js';
import { Refusals } from './refusals.js';
import { NOTHING, Resource, Scope } from './resource.js';
import { allOf, rewriteAt } from './rewrite.js';
import * as shapes from './shapes.js';
import { MAX_DEPTH, type Shape } from './shapes.js';
import { ABSENT, Span } from './span.js';
import { repairUtf8 } from './utf8.js';
import { Writer } from './writer.js';

export interface Scan {
  readonly spans: Span[];
  /** The bytes that the spans point into: the input itself, unless its text or a parent id had to be fixed. */
  readonly bytes: Buffer;
  readonly refusals: Refusals;
}

/** Past one of these, the whole request is refused. */
export interface ScanLimits {
  readonly spans: number;
  /** Of one span, resource or scope. */
  readonly messageBytes: number;
}

const NO_LIMITS: ScanLimits = { spans: Infinity, messageBytes: Infinity };

/** Validates an ExportTraceServiceRequest in one pass. Throws `DecodeError` unless the problem is one span's alone. */
export function scanRequest(bytes: Buffer, refusals = new Refusals(), limits = NO_LIMITS): Scan {
  let scanner = new Scanner(bytes, limits).request();
  if (scanner.sawInvalidUtf8) scanner = new Scanner(repairUtf8(bytes), limits).request();
  if (scanner.sawZeroParent) scanner = new Scanner(withoutZeroParents(scanner.bytes), limits).request();
  refusals.include(scanner.refusals);
  return { spans: scanner.spans, bytes: scanner.bytes, refusals };
}

/** The spans of a request that has passed `scanRequest` before, or that was made of such spans. Their values are not checked again. */
export function rescanRequest(bytes: Buffer): Span[] {
  const scanner = new Scanner(bytes, NO_LIMITS, true).request();
  return scanner.sawZeroParent ? rescanRequest(withoutZeroParents(bytes)) : scanner.spans;
}

/** An all-zero parent id means a root. A backend would look for that parent, so it is emptied, as in the Collector. */
function withoutZeroParents(request: Buffer): Buffer {
  const emptied = ({ bytes, from, to }: Reader) => (bytes.subarray(from, to).some(Boolean) ? undefined : NOTHING);
  return rewriteAt(allOf(request), [1, 2, 2, 4], emptied)!;
}

// Both bound the memory that a body of tiny messages can claim once it is decoded.
export const MAX_SPANS = 500_000;
const MAX_FIELDS = 1_000_000;

/** Within a span, this costs only that span. */
class Unusable extends DecodeError {}

/** How deep a span lies in its request. */
const SPAN_DEPTH = 3;

/** From this length on, a call of Node's own check costs less than a loop. */
const LONG_TEXT = 256;

class Scanner extends Reader {
  readonly spans: Span[] = [];
  readonly refusals = new Refusals();
  sawInvalidUtf8 = false;
  sawZeroParent = false;
  private fieldsLeft = MAX_FIELDS;
  private readonly words = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);

  constructor(
    bytes: Buffer,
    private readonly limits: ScanLimits,
    private readonly isValid = false,
  ) {
    super(bytes);
  }

  request(): this {
    let first: Resource | undefined;
    const envelope = this.container(this.bytes.length, shapes.REQUEST, 1, 0, () => {
      const resource = new Resource();
      resource.header = this.container(this.descend(), shapes.RESOURCE_SPANS, 2, 1, () => {
        const scope = new Scope(resource);
        scope.header = this.container(this.descend(), shapes.SCOPE_SPANS, 2, 2, () => this.spanOrRefusal(scope));
      });
      if (this.spans.length > 0) first ??= resource;
    });
    if (first) first.envelope = envelope;
    return this;
  }

  /** Hands each `childField` to `child`, and returns all the other fields. */
  private container(end: number, shape: Shape, childField: number, depth: number, child: () => void): Buffer {
    let first: Buffer | undefined;
    let others: Writer | undefined;
    while (this.next(end)) {
      const known = this.expect(shape);
      if (this.field === childField) {
        child();
        continue;
      }
      if (first) (others ??= new Writer()).copy(this.bytes, this.at, this.to);
      else first = this.bytes.subarray(this.at, this.to);
      if (known) this.check(known, depth + 1);
    }
    this.checkSize((first?.length ?? 0) + (others?.length ?? 0));
    return first && others ? Buffer.concat([first, others.finish()]) : (first ?? NOTHING);
  }

  private checkSize(bytes: number): void {
    const { messageBytes } = this.limits;
    if (bytes <= messageBytes) return;
    throw new TooLargeError(`a span or resource has ${bytes} bytes, and this bridge's heap allows ${messageBytes}`);
  }

  private spanOrRefusal(scope: Scope): void {
    const span = new Span(scope, this.bytes, this.from, this.to);
    const { spans: maxSpans } = this.limits;
    if (this.spans.length >= maxSpans) throw new TooLargeError(`the request holds more than ${maxSpans} spans`);
    this.checkSize(this.to - this.from);
    let problem: string | undefined;
    this.fieldsLeft = MAX_FIELDS;
    try {
      problem = this.span(span);
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      problem = error.message;
      this.pos = span.to;
    }
    this.fieldsLeft = MAX_FIELDS;
    if (problem === undefined) this.spans.push(span);
    else this.refusals.add(span.nameAt === ABSENT ? problem : `${JSON.stringify(span.name.slice(0, 80))}: ${problem}`);
  }

  /** Fills in the view, and returns what is wrong with the span's ids, if anything. */
  private span(span: Span): string | undefined {
    let [traceIdSize, spanIdSize, parentIdSize] = [0, 0, 0];
    for (const end = this.descend(); this.next(end);) {
      const shape = this.expect(shapes.SPAN);
      switch (this.field) {
        case 1:
          span.traceIdAt = this.from;
          traceIdSize = this.to - this.from;
          break;
        case 2:
          span.spanIdAt = this.from;
          spanIdSize = this.to - this.from;
          break;
        case 4:
          span.parentIdAt = this.from;
          parentIdSize = this.to - this.from;
          break;
        case 5:
          span.nameAt = this.at;
          this.checkText();
          break;
        case 6:
          span.kind = this.value;
          break;
        case 7:
          span.startAt = this.from;
          break;
        case 8:
          span.endAt = this.from;
          break;
        case 9:
          if (this.isValid && this.validAttributes(span, end)) break;
          if (this.plainAttributes(span, end) || this.longTextAttribute(span)) break;
          span.marks |= this.marked(shapes.KEY_VALUE, 1, markOfKey);
          break;
        case 11:
          span.eventCount++;
          span.marks |= this.marked(shapes.EVENT, 2, markOfEvent);
          break;
        case 12:
          span.droppedEventsCount = this.value;
          break;
        case 15:
          span.status = this.marked(shapes.STATUS, 3, valueOf);
          break;
        case 16:
          span.flags = this.bytes.readUInt32LE(this.from);
          break;
        default:
          if (this.field === 13) span.marks |= Mark.Links;
          if (shape) this.check(shape, SPAN_DEPTH + 1);
      }
    }
    if (this.isZero(span.parentIdAt, parentIdSize)) {
      span.parentIdAt = ABSENT;
      this.sawZeroParent ||= parentIdSize > 0;
    } else if (parentIdSize !== 8) return `the parent span id has ${parentIdSize} bytes, not 8`;
    return this.idFault('trace', span.traceIdAt, traceIdSize, 16) ?? this.idFault('span', span.spanIdAt, spanIdSize, 8);
  }

  /** Reads only the keys of the run of attributes that begins with the current field. False if it has an unusual form. */
  private validAttributes(span: Span, end: number): boolean {
    const { bytes, at: first } = this;
    let at = first;
    while (at + 5 <= end && bytes[at] === 0x4a) {
      const isShort = bytes[at + 1]! < 0x80;
      const from = at + (isShort ? 2 : 3);
      const to = from + (isShort ? bytes[at + 1]! : (bytes[at + 1]! & 0x7f) + (bytes[at + 2]! << 7));
      const keyTo = from + 2 + bytes[from + 1]!;
      const isUsual = bytes[from - 1]! < 0x80 && bytes[from] === 0x0a && bytes[from + 1]! < 0x80;
      if (
        !isUsual ||
        !(this.opensRest(keyTo, 0x12, to) || (bytes[keyTo] === 0x12 && keyTo + 2 + bytes[keyTo + 1]! === to))
      )
        break;
      this.from = from + 2;
      this.to = keyTo;
      span.marks |= markOfKey(this);
      at = to;
    }
    if (at !== first) this.pos = at;
    return at !== first;
  }

  /**
   * Validates the run of short ASCII, integer and boolean attributes that begins with the current field, by the place of
   * each tag. That is most of a span, and several times faster than field by field. False if the current one is no such.
   */
  private plainAttributes(span: Span, end: number): boolean {
    const { bytes, at: first } = this;
    let at = first;
    while (at + 8 <= end && bytes[at] === 0x4a && bytes[at + 2] === 0x0a && this.fieldsLeft > 0) {
      const to = at + 2 + bytes[at + 1]!;
      const keyTo = at + 4 + bytes[at + 3]!;
      if (to > end || keyTo + 4 > to || bytes[keyTo] !== 0x12 || keyTo + 2 + bytes[keyTo + 1]! !== to) break;
      const tag = bytes[keyTo + 2];
      const isText = tag === 0x0a && keyTo + 4 + bytes[keyTo + 3]! === to;
      if (!isText && !((tag === 0x10 || tag === 0x18) && this.isVarint(keyTo + 3, to))) break;
      // This also shows that each length is one byte.
      if (!this.isAscii(at, isText ? to : keyTo)) break;
      this.from = at + 4;
      this.to = keyTo;
      span.marks |= markOfKey(this);
      this.fieldsLeft -= 4;
      at = to;
    }
    if (at !== first) this.pos = at;
    return at !== first;
  }

  /** The same for the current attribute alone, if its text is one whose length takes two bytes, as a statement's does. */
  private longTextAttribute(span: Span): boolean {
    const { bytes, from, to } = this;
    if (to - from < 2 || bytes[from] !== 0x0a || this.fieldsLeft < 3) return false;
    const keyTo = from + 2 + bytes[from + 1]!;
    if (keyTo + 6 > to || !this.opensRest(keyTo, 0x12, to) || !this.opensRest(keyTo + 3, 0x0a, to)) return false;
    if (!this.isAscii(from, keyTo)) return false;
    this.from = from + 2;
    this.to = keyTo;
    span.marks |= markOfKey(this);
    this.from = keyTo + 6;
    this.to = to;
    this.checkText();
    this.fieldsLeft -= 3;
    return true;
  }

  /** Whether `tag` stands at `at`, with a length of two bytes that reaches to `to`. */
  private opensRest(at: number, tag: number, to: number): boolean {
    const low = this.bytes[at + 1]!;
    const high = this.bytes[at + 2]!;
    return this.bytes[at] === tag && low >= 0x80 && high < 0x80 && at + 3 + (low & 0x7f) + (high << 7) === to;
  }

  private isVarint(from: number, to: number): boolean {
    let at = from;
    while (at < to && this.bytes[at]! >= 0x80) at++;
    return at === to - 1 && to - from <= 10;
  }

  private idFault(name: string, at: number, size: number, wanted: number): string | undefined {
    if (size !== wanted)
      return size === 0 ? `the ${name} id is missing` : `the ${name} id has ${size} bytes, not ${wanted}`;
    return this.isZero(at, size) ? `the ${name} id is all zeros` : undefined;
  }

  private isZero(at: number, size: number): boolean {
    for (let i = 0; i < size; i++) if (this.bytes[at + i] !== 0) return false;
    return true;
  }

  /** Validates a message within a span, and returns what `read` makes of one of its fields. */
  private marked(message: Shape, field: number, read: (reader: Reader) => number): number {
    let result = 0;
    for (const end = this.descend(); this.next(end);) {
      const shape = this.expect(message);
      if (this.field === field) result = read(this);
      if (shape) this.check(shape, SPAN_DEPTH + 2);
    }
    return result;
  }

  private check(shape: Shape, depth: number): void {
    if (shape === shapes.TEXT) return this.checkText();
    if (!shape.fields) return;
    if (depth > MAX_DEPTH) throw new Unusable('attribute values are nested more than 64 deep');
    for (const end = this.descend(); this.next(end);) {
      const inner = this.expect(shape);
      if (inner) this.check(inner, depth + 1);
    }
  }

  private checkText(): void {
    const { bytes, from, to } = this;
    if (this.isValid || (to - from < LONG_TEXT && this.isAscii(from, to))) return;
    if (!isUtf8(new Uint8Array(bytes.buffer, bytes.byteOffset + from, to - from))) this.sawInvalidUtf8 = true;
  }

  private isAscii(from: number, to: number): boolean {
    let bits = 0;
    if (to - from < 4) for (let at = from; at < to; at++) bits |= this.bytes[at]!;
    else {
      const { words } = this;
      bits = words.getInt32(to - 4, true);
      for (let at = from; at + 4 < to; at += 4) bits |= words.getInt32(at, true);
    }
    return (bits & 0x80808080) === 0;
  }

  /** The shape of the current field, if `message` knows it. */
  private expect(message: Shape): Shape | undefined {
    if (--this.fieldsLeft < 0) throw new Unusable(`one message holds more than ${MAX_FIELDS} fields`);
    const shape = this.field <= 16 ? message.fields![this.field] : undefined;
    if (shape !== undefined && shape.wire !== this.wire) this.fail(`field ${this.field} has the wrong wire type`);
    return shape;
  }

  private descend(): number {
    this.pos = this.from;
    return this.to;
  }
}

const valueOf = (reader: Reader): number => reader.value;
