// A search names a value by its text, while the Bloom filter has hashed its bytes.
import { MAX_GROUP_VALUE } from '../core/insight/trace-value.js';
import { FIXED64, VARINT } from '../core/otlp/reader.js';
import { encodeValue, type Value } from '../core/otlp/values.js';
import { Writer } from '../core/otlp/writer.js';
import { parseStored } from './rows.js';

const AnyValueField = { Int: 3, Double: 4, Bytes: 7 } as const;
const INTEGER = /^-?\d{1,19}$/;

function written(write: (writer: Writer) => void): Buffer {
  const writer = new Writer();
  write(writer);
  return writer.finish();
}

function scalarEncodings(text: string): Buffer[] {
  const encodings = [encodeValue(text)];
  if (text === 'true' || text === 'false') encodings.push(encodeValue(text === 'true'));
  if (INTEGER.test(text))
    encodings.push(
      written((writer) => {
        writer.tag(AnyValueField.Int, VARINT);
        writer.varint64(BigInt(text));
      }),
    );
  if (String(Number(text)) === text)
    encodings.push(
      written((writer) => {
        writer.tag(AnyValueField.Double, FIXED64);
        writer.double(Number(text));
      }),
    );
  const bytes = Buffer.from(text, 'base64');
  if (bytes.toString('base64') === text)
    encodings.push(written((writer) => writer.delimited(AnyValueField.Bytes, bytes)));
  return encodings;
}

/**
 * The AnyValue messages that read as this text. Returns undefined if they cannot be listed: the text may be the
 * beginning of a value, or a list or a map in which each number has two encodings.
 */
export function encodingsOf(text: string): Buffer[] | undefined {
  if (text.length === MAX_GROUP_VALUE) return undefined;
  const compound = parseStored<Value>(text, (value) => typeof value === 'object' && value !== null);
  if (!compound) return scalarEncodings(text);
  const isOfTexts =
    Array.isArray(compound) && compound.every((item) => typeof item === 'string' && !INTEGER.test(item));
  return isOfTexts ? [encodeValue(text), encodeValue(compound)] : undefined;
}
