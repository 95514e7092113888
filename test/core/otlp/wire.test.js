import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, it } from 'vitest';
import { encodeRequest } from '../../../src/core/otlp/encode.js';
import { fromJson } from '../../../src/core/otlp/from-json.js';
import { halveRequest } from '../../../src/core/otlp/halve.js';
import { Mark } from '../../../src/core/otlp/marks.js';
import { scanRequest } from '../../../src/core/otlp/scan.js';
import { toJson } from '../../../src/core/otlp/to-json.js';
import { decode, encode, listSpans, Request } from '../../support/oracle.js';

const SEEDED = { seed: 20_261_220, numRuns: 200 };

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'grapheme', maxLength: 6 }),
  fc.string({ minLength: 120, maxLength: 140 }),
);
const id = (length) => fc.uint8Array({ minLength: length, maxLength: length }).filter((bytes) => bytes.some(Boolean));
const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const time = fc.bigInt(0n, 2n ** 64n - 1n).map(String);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.record({ stringValue: text }),
    fc.record({ boolValue: fc.boolean() }),
    fc.record({ intValue: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String) }),
    fc.record({ doubleValue: fc.double().filter((number) => !Object.is(number, -0)) }),
    fc.record({ bytesValue: fc.uint8Array() }),
    fc.record({ arrayValue: fc.record({ values: few(tie('value')) }) }),
    fc.record({ kvlistValue: fc.record({ values: few(fc.record({ key: text, value: tie('value') })) }) }),
  ),
}));
const attributes = few(fc.record({ key: fc.oneof(text, fc.constant('raceway.vector_clock')), value }));
const span = fc.record(
  {
    traceId: id(16),
    spanId: id(8),
    parentSpanId: id(8),
    traceState: text,
    name: text,
    kind: fc.integer({ min: 0, max: 5 }),
    startTimeUnixNano: time,
    endTimeUnixNano: time,
    attributes,
    events: few(fc.record({ timeUnixNano: time, name: text, attributes })),
    droppedEventsCount: fc.nat(),
    links: few(fc.record({ traceId: id(16), spanId: id(8), attributes, flags: fc.nat() })),
    status: fc.record({ message: text, code: fc.integer({ min: 0, max: 2 }) }),
    flags: fc.nat(),
  },
  { requiredKeys: ['traceId', 'spanId'] },
);
const scopeSpans = fc.record({ scope: fc.record({ name: text, attributes }), spans: few(span, 1), schemaUrl: text });
const requests = fc
  .record({
    resourceSpans: few(
      fc.record({ resource: fc.record({ attributes }), scopeSpans: few(scopeSpans, 1), schemaUrl: text }),
      1,
    ),
  })
  .map((request) => encode('ExportTraceServiceRequest', request));

const UNKNOWN_FIELDS = [
  (writer, mark) => writer.uint32(900 << 3).uint32(mark),
  (writer, mark) => writer.uint32((901 << 3) | 1).fixed64(mark),
  (writer, mark) => writer.uint32((902 << 3) | 2).string(`unknown ${mark}`),
  (writer, mark) => writer.uint32((903 << 3) | 5).fixed32(mark),
];

function fieldsOf(bytes, type) {
  const fields = [];
  for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len;) {
    const [from, tag] = [reader.pos, reader.uint32()];
    const inner = type.fieldsById[tag >>> 3]?.resolve().resolvedType;
    const message = inner instanceof protobuf.Type ? reader.bytes() : void reader.skipType(tag & 7);
    fields.push({ tag, inner, message, raw: Buffer.from(bytes.subarray(from, reader.pos)) });
  }
  return fields;
}

/** The same message with its fields in another order and unknown ones among them, at every level. */
function disturb(bytes, type, random) {
  const place = new Map();
  const fields = fieldsOf(bytes, type).map(({ tag, inner, message, raw }) => {
    if (!place.has(tag)) place.set(tag, random());
    return {
      place: place.get(tag),
      raw: message
        ? protobuf.Writer.create()
            .uint32(tag)
            .bytes(disturb(message, inner, random))
            .finish()
        : raw,
    };
  });
  if (random() % 2)
    fields.push({ place: random(), raw: UNKNOWN_FIELDS[random() % 4](protobuf.Writer.create(), random()).finish() });
  return Buffer.concat(fields.sort((a, b) => a.place - b.place).map(({ raw }) => raw));
}

function unknownFields(bytes, type, path = '') {
  const found = fieldsOf(bytes, type).flatMap(({ tag, inner, message, raw }) => {
    if (message) return unknownFields(message, inner, `${path}/${tag >>> 3}`);
    return tag >>> 3 >= 900 ? `${path} ${raw.toString('hex')}` : [];
  });
  return found.sort();
}

const disturbed = fc
  .tuple(requests, fc.infiniteStream(fc.nat()))
  .map(([bytes, numbers]) => disturb(bytes, Request, () => numbers.next().value));
const decoded = (bytes) => decode('ExportTraceServiceRequest', bytes);

describe('the scanner and the writer, against protobufjs', () => {
  it('read the same ids, names, kinds and statuses in any field order', () => {
    const property = fc.property(disturbed, (bytes) => {
      const ours = scanRequest(bytes).spans.map((view) => ({
        ids: [view.traceId, view.spanId, view.parentId ?? ''],
        head: [view.name, view.kind, view.status, view.statusMessage, view.flags, view.droppedEventsCount],
        keys: [...view.attributes().keys()],
        events: view.events().map(({ name }) => name),
        links: view.links().map(({ spanId }) => spanId),
      }));
      const theirs = listSpans(bytes).map((span) => ({
        ids: [span.traceId, span.spanId, span.parentSpanId],
        head: [
          span.name ?? '',
          span.kind ?? 0,
          span.status?.code ?? 0,
          span.status?.message ?? '',
          span.flags ?? 0,
          span.droppedEventsCount ?? 0,
        ],
        keys: [...new Set(span.pairs.map(({ key }) => key ?? ''))],
        events: span.events.map(({ name }) => name ?? ''),
        links: span.links.map(({ spanId }) => Buffer.from(spanId).toString('hex')),
      }));
      expect(ours).toEqual(theirs);
    });
    fc.assert(property, SEEDED);
  });

  it('write back every known and unknown field', () => {
    const property = fc.property(disturbed, (bytes) => {
      const written = encodeRequest(scanRequest(bytes).spans);
      expect(decoded(written)).toEqual(decoded(bytes));
      expect(unknownFields(written, Request)).toEqual(unknownFields(bytes, Request));
    });
    fc.assert(property, SEEDED);
  });

  it('splice in an attribute in place of those with its key, and change nothing else', () => {
    const property = fc.property(disturbed, text, (bytes, clock) => {
      const { spans } = scanRequest(bytes);
      for (const view of spans) view.set('raceway.vector_clock', clock);
      const expected = decoded(bytes);
      for (const span of expected.resourceSpans.flatMap(({ scopeSpans }) =>
        scopeSpans.flatMap((scope) => scope.spans),
      )) {
        span.attributes = span.attributes.filter(({ key }) => key !== 'raceway.vector_clock');
        span.attributes.push({ key: 'raceway.vector_clock', value: { stringValue: clock } });
      }
      expect(decoded(encodeRequest(spans))).toEqual(expected);
    });
    fc.assert(property, SEEDED);
  });

  it('keep every digit through JSON and back', () => {
    const property = fc.property(requests, (bytes) => {
      expect(decoded(fromJson('traces', Buffer.from(toJson('traces', bytes))))).toEqual(decoded(bytes));
    });
    fc.assert(property, SEEDED);
  });

  it('halve a request without parting a span from its resource', () => {
    const property = fc.property(disturbed, (bytes) => {
      const halves = halveRequest(bytes);
      if (listSpans(bytes).length === 1) expect(halves).toBeUndefined();
      else expect(halves.flatMap(listSpans)).toEqual(listSpans(bytes));
    });
    fc.assert(property, SEEDED);
  });
});

it('decodes values of every type without losing digits', () => {
  const values = {
    big: { intValue: '9223372036854775807' },
    negative: { intValue: '-5' },
    nan: { doubleValue: NaN },
    bytes: { bytesValue: Buffer.from('hi') },
    map: {
      kvlistValue: { values: [{ key: '__proto__', value: { arrayValue: { values: [{ boolValue: false }, {}] } } }] },
    },
    größe: { stringValue: 'ü' },
  };
  const attributes = Object.entries(values).map(([key, value]) => ({ key, value }));
  const spans = [{ traceId: Buffer.alloc(16, 1), spanId: Buffer.alloc(8, 1), attributes }];
  const [view] = scanRequest(
    encode('ExportTraceServiceRequest', { resourceSpans: [{ scopeSpans: [{ spans }] }] }),
  ).spans;
  expect(JSON.stringify([...view.attributes().values()])).toBe(
    '["9223372036854775807",-5,"NaN","aGk=",{"__proto__":[false,null]},"ü"]',
  );
  expect(view.attribute('größe')).toBe('ü');
});

it.each([130, 300, 20_000])('marks a statement of %i bytes, and repairs a bad byte at its end', (length) => {
  const attributes = [{ key: 'db.query.text', value: { stringValue: 'x'.repeat(length) } }];
  const spans = [{ traceId: Buffer.alloc(16, 1), spanId: Buffer.alloc(8, 1), attributes }];
  const request = encode('ExportTraceServiceRequest', { resourceSpans: [{ scopeSpans: [{ spans }] }] });
  expect(scanRequest(request).spans[0].marks).toBe(Mark.Database);
  request[request.length - 1] = 0xff;
  const { bytes, spans: repaired } = scanRequest(request);
  expect(bytes.includes(0xff)).toBe(false);
  expect(repaired[0].attribute('db.query.text')).toBe(`${'x'.repeat(length - 1)}\ufffd`);
});
