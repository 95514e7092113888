import { Reader } from './reader.js';
import { commonText } from './texts.js';
import { Writer } from './writer.js';

/** Gives the new payload of the length-delimited field under the reader, or nothing to leave it. It must not move the reader. */
export type Change = (field: Reader) => Buffer | undefined;

/** The message under the reader with its fields changed. Nothing, and no copy, if none is. */
export function rewriteFields({ bytes, from, to }: Bounds, change: Change): Buffer | undefined {
  let writer: Writer | undefined;
  let copied = from;
  for (const reader = new Reader(bytes, from); reader.next(to);) {
    const payload = change(reader);
    if (!payload) continue;
    writer ??= new Writer(to - from + payload.length);
    writer.copy(bytes, copied, reader.at);
    writer.delimited(reader.field, payload);
    copied = reader.to;
  }
  writer?.copy(bytes, copied, to);
  return writer?.finish();
}

export interface Bounds {
  readonly bytes: Buffer;
  readonly from: number;
  readonly to: number;
}

export const allOf = (bytes: Buffer): Bounds => ({ bytes, from: 0, to: bytes.length });

/** Changes the messages at the end of a path of field numbers. */
export function rewriteAt(message: Bounds, [field, ...rest]: readonly number[], change: Change): Buffer | undefined {
  return rewriteFields(message, (reader) =>
    reader.field !== field ? undefined : rest.length > 0 ? rewriteAt(reader, rest, change) : change(reader),
  );
}

/** The key of a key-value pair. */
export function keyOf({ bytes, from, to }: Bounds): string {
  let key = '';
  for (const reader = new Reader(bytes, from); reader.next(to);) if (reader.field === 1) key = commonText(reader);
  return key;
}
