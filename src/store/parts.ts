// How a part of a trace, which is an OTLP request, is stored.
import snappy from 'snappyjs';
import { DecodeError } from '../core/otlp/reader.js';
import { scanRequest } from '../core/otlp/scan.js';
import type { Span } from '../core/otlp/span.js';
import type { Dialect } from './engine.js';

/** Stands before a part in Snappy's block format. No protobuf message begins with this byte. */
const SNAPPY = Buffer.of(0);
/** Snappy makes nothing more than 22 times smaller. A part that claims more is damaged. */
const MAX_RATIO = 32;

export function storedPart(request: Buffer, { compressesValues }: Dialect): Buffer {
  return compressesValues ? request : Buffer.concat([SNAPPY, snappy.compress(request)]);
}

/** A damaged part has no spans. */
export function spansOfPart(part: Buffer): Span[] {
  try {
    return scanRequest(part[0] === SNAPPY[0] ? uncompressed(part.subarray(1)) : part).spans;
  } catch (error) {
    if (error instanceof DecodeError) return [];
    throw error;
  }
}

function uncompressed(block: Buffer): Buffer {
  try {
    return snappy.uncompress(block, MAX_RATIO * block.length);
  } catch (cause) {
    throw new DecodeError('the part is no Snappy block', { cause });
  }
}
