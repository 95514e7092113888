import { Reader } from './reader.js';
import { MAX_DEPTH, REQUEST, type Shape, TEXT } from './shapes.js';
import { Writer } from './writer.js';

/** Copies a trace request with U+FFFD in place of invalid UTF-8, for which a backend would refuse all of it. */
export function repairUtf8(request: Buffer): Buffer {
  const writer = new Writer(request.length + 64);
  repair(new Reader(request), request.length, REQUEST, writer, 0);
  return writer.finish();
}

function repair(reader: Reader, end: number, message: Shape, writer: Writer, depth: number): void {
  while (reader.next(end)) {
    const shape = message.fields![reader.field];
    if (shape === TEXT) writer.text(reader.field, reader.text());
    else if (shape?.fields && shape.wire === reader.wire && depth <= MAX_DEPTH) {
      const start = writer.open(reader.field, reader.to - reader.from);
      reader.pos = reader.from;
      repair(reader, reader.to, shape, writer, depth + 1);
      writer.close(start);
    } else writer.copy(reader.bytes, reader.at, reader.to);
  }
}
