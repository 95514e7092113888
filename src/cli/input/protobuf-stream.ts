import { DecodeError } from '../../core/otlp/reader.js';
import type { Chunks } from './sources.js';

const MAX_PIECE = 2 ** 30;

/** The Collector's file exporter writes a 32-bit big-endian length before each request. */
export function isLengthPrefixed(head: Buffer): boolean {
  return head.length > 4 && head[0]! < 8 && head[4] === 0x0a;
}

/** Ids bring their lengths along, 8 and 16, which no text holds. */
export function isProtobuf(head: Buffer): boolean {
  return head[0] === 0x0a && head.some((byte) => byte < 0x09 || (byte > 0x0d && byte < 0x1b));
}

/** Cuts a stream of protobuf into requests: at each length prefix, or else at each top-level field. */
export async function* protobufRequests(chunks: Chunks, prefixed: boolean): AsyncGenerator<Buffer> {
  let pending: Buffer[] = [];
  let [size, wanted] = [0, 1];
  for await (const chunk of chunks) {
    pending.push(chunk);
    if ((size += chunk.length) < wanted) continue;
    let rest = Buffer.concat(pending);
    for (
      ;
      rest.length >= (wanted = prefixed ? 4 + lengthPrefix(rest) : fieldSize(rest));
      rest = rest.subarray(wanted)
    ) {
      yield rest.subarray(prefixed ? 4 : 0, wanted);
    }
    if (wanted > MAX_PIECE) throw new DecodeError('invalid protobuf: one message claims more than 1 GiB');
    [pending, size] = [[rest], rest.length];
  }
  if (size > 0) throw new DecodeError('invalid protobuf: the file ends in the middle of a message');
}

function lengthPrefix(bytes: Buffer): number {
  return bytes.length < 4 ? 0 : bytes.readUInt32BE(0);
}

/** The size of the first field, or more than there is if its header is not whole yet. */
function fieldSize(bytes: Buffer): number {
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80 && scale <= 2 ** 63; scale *= 128) {
      byte = bytes[at++] ?? 0;
      value += (byte & 0x7f) * scale;
    }
    return value;
  };
  const wire = varint() % 8;
  const value = wire === 0 || wire === 2 ? varint() : 0;
  return at + (wire === 2 ? value : wire === 1 ? 8 : wire === 5 ? 4 : 0);
}
