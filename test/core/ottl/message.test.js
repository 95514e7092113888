import fc from 'fast-check';
import { expect, it } from 'vitest';
import { DecodeError } from '../../../src/core/otlp/reader.js';
import { Message } from '../../../src/core/ottl/message.js';
import { decode, encode } from '../../support/oracle.js';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.record({ stringValue: fc.string({ unit: 'grapheme', maxLength: 60 }) }),
    fc.record({ boolValue: fc.boolean() }),
    fc.record({ intValue: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String) }),
    fc.record({ doubleValue: fc.double() }),
    fc.record({ bytesValue: fc.uint8Array() }),
    fc.record({ arrayValue: fc.record({ values: fc.array(tie('value'), { maxLength: 3 }) }) }),
    fc.record({
      kvlistValue: fc.record({ values: fc.tuple(fc.record({ key: fc.constant('k'), value: tie('value') })) }),
    }),
  ),
}));

it('writes back every attribute with the type and the value that it had', () => {
  fc.assert(
    fc.property(value, (given) => {
      const bytes = encode('Span', { name: 'work', attributes: [{ key: 'a', value: given }] });
      const span = new Message(bytes);
      span.set(9, span.attributes(9));
      expect(decode('Span', span.encode())).toEqual(decode('Span', bytes));
    }),
  );
});

it('keeps the fields that it does not know', () => {
  const unknown = Buffer.from([0xfa, 0x06, 3, 1, 2, 3]);
  const span = new Message(Buffer.concat([encode('Span', { name: 'old' }), unknown]));
  span.set(5, 'new');
  span.child(15).set(2, 'failed');
  expect(span.encode().includes(unknown)).toBe(true);
  expect(decode('Span', span.encode())).toMatchObject({ name: 'new', status: { message: 'failed' } });
});

it('refuses the unchecked attributes of a log record if they are damaged', () => {
  const doubleAsVarint = Buffer.from([0x32, 4, 0x12, 2, 0x20, 1]);
  expect(() => new Message(doubleAsVarint).attributes(6)).toThrow(DecodeError);
});
