import { gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import snappy from 'snappyjs';
import { codeOf, messageOf } from '../../util/errors.js';
import { Refusal, tooLarge } from '../pipeline/refusal.js';

type Inflater = (body: Buffer, limit: number) => Buffer;

const overLimit = (limit: number) => tooLarge(limit, ' once inflated');
const zlibOptions = (body: Buffer, limit: number) => ({
  maxOutputLength: limit,
  chunkSize: Math.min(Math.max(body.length * 8, 16_384), 2 ** 21),
});

const gunzip: Inflater = (body, limit) => gunzipSync(body, zlibOptions(body, limit));

/** HTTP's `deflate` means the zlib wrapper, but some senders leave it off. */
const inflateEither: Inflater = (body, limit) => {
  const isWrapped = body.length >= 2 && (body[0]! & 0x0f) === 8 && body.readUInt16BE(0) % 31 === 0;
  return (isWrapped ? inflateSync : inflateRawSync)(body, zlibOptions(body, limit));
};

const INFLATERS = new Map<string, Inflater>([
  ['identity', (body) => body],
  ['none', (body) => body],
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['deflate', inflateEither],
  ['zlib', inflateEither],
  ['zstd', unzstd],
  ['snappy', unsnappy],
  ['x-snappy-framed', unsnappy],
]);

/** Undoes a Content-Encoding. It is synchronous on purpose: only one inflated body is in memory at a time. */
export function inflate(body: Buffer, encoding: string | undefined, limit: number): Buffer {
  const name = encoding?.trim().toLowerCase() || 'identity';
  const inflater = INFLATERS.get(name);
  if (!inflater) {
    throw new Refusal(
      'unsupported',
      `the encoding ${JSON.stringify(name.slice(0, 40))} is not one of gzip, deflate, zstd and snappy`,
    );
  }
  try {
    return body.length === 0 ? body : inflater(body, limit);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw overLimit(limit);
    throw new Refusal('invalid', `the body is not valid ${name}: ${messageOf(error)}`);
  }
}

function collector(limit: number) {
  const parts: Uint8Array[] = [];
  let size = 0;
  const add = (part: Uint8Array) => {
    if ((size += part.length) > limit) throw overLimit(limit);
    if (part.length > 0) parts.push(part);
  };
  return { add, room: () => limit - size, finish: () => Buffer.concat(parts) };
}

const SNAPPY_STREAM = Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1');

function unsnappy(body: Buffer, limit: number): Buffer {
  const output = collector(limit);
  const block = (compressed: Buffer) => {
    let size = 0;
    for (let at = 0; at < 5; at++) {
      size += (compressed[at]! & 0x7f) * 128 ** at;
      if (compressed[at]! < 0x80) break;
    }
    if (size > output.room()) throw overLimit(limit);
    output.add(snappy.uncompress(compressed));
  };
  if (!body.subarray(0, SNAPPY_STREAM.length).equals(SNAPPY_STREAM)) block(body);
  else {
    // A chunk is a type, a 24-bit length and, for data, a checksum that TCP has made needless.
    for (let at = 0; at < body.length;) {
      const [type, end] = [body[at]!, at + 4 + body.readUIntLE(at + 1, 3)];
      if (end > body.length) throw new Error('a chunk is cut short');
      if (type === 0) block(body.subarray(at + 8, end));
      else if (type === 1) output.add(body.subarray(at + 8, end));
      else if (type < 0x80) throw new Error(`chunk type ${type} is reserved`);
      at = end;
    }
  }
  return output.finish();
}

function unzstd(body: Buffer, limit: number): Buffer {
  checkZstdFrames(body, limit);
  const output = collector(limit);
  new Decompress(output.add).push(body, true);
  return output.finish();
}

/** The decoder allocates each frame's window up front and moves it for every block, so their product is bounded first. */
function checkZstdFrames(body: Buffer, limit: number): void {
  let work = 0;
  for (let at = 0; at < body.length;) {
    const magic = body.readUInt32LE(at);
    if (magic >>> 4 === 0x184d2a5) {
      at += 8 + body.readUInt32LE(at + 4);
      continue;
    }
    if (magic !== 0xfd2fb528) throw new Error('a frame lacks its magic number');
    const descriptor = body.readUInt8(at + 4);
    const isSingleSegment = (descriptor & 0x20) !== 0;
    const sizeAt = at + (isSingleSegment ? 5 : 6) + [0, 1, 2, 4][descriptor & 3]!;
    const sizeBytes = [Number(isSingleSegment), 2, 4, 8][descriptor >> 6]!;
    const content =
      sizeBytes === 8 ? Number(body.readBigUInt64LE(sizeAt)) : sizeBytes && body.readUIntLE(sizeAt, sizeBytes);
    const window = isSingleSegment ? content : 2 ** (10 + (body[at + 5]! >> 3)) * (1 + (body[at + 5]! & 7) / 8);
    if (content > limit || window > Math.max(limit, 2 ** 23)) throw overLimit(limit);
    at = sizeAt + sizeBytes;
    for (let isLast = false; !isLast;) {
      const header = body.readUIntLE(at, 3);
      isLast = (header & 1) === 1;
      at += 3 + (((header >> 1) & 3) === 1 ? 1 : header >> 3);
      if ((work += window + 2 ** 17) > 2 ** 33) throw overLimit(limit);
    }
    if (descriptor & 4) at += 4;
  }
}
