import { codeOf, fileErrorText, messageOf, UserError } from '../../util/errors.js';
import { halveRequest } from '../../core/otlp/halve.js';
import { DecodeError, TooLargeError } from '../../core/otlp/reader.js';
import { Refusals } from '../../core/otlp/refusals.js';
import { scanRequest } from '../../core/otlp/scan.js';
import type { Span } from '../../core/otlp/span.js';
import { detectEncoding } from '../../util/text.js';
import { FORMATS, toRequest } from './formats.js';
import { isLengthPrefixed, isProtobuf, protobufRequests } from './protobuf-stream.js';
import { type Chunks, gunzipped, peek, type Source } from './sources.js';
import { Splitter } from './splitter.js';

export interface ReadOptions {
  /** For formats that name none. */
  readonly service?: string | undefined;
  onBytes(count: number): void;
  /** Something was passed over, and the rest was read. */
  onNote(note: string): void;
}

/** The spans of saved telemetry, a few megabytes at a time. Throws `UserError`, with the file and the cause. */
export async function* readSpans(sources: readonly Source[], options: ReadOptions): AsyncGenerator<Span[]> {
  let total = 0;
  for (const source of sources) {
    const refusals = new Refusals();
    const before = total;
    try {
      for await (const request of requestsIn(counted(source.open(), options), refusals, options.service)) {
        for (const spans of scanInParts(request, refusals)) {
          total += spans.length;
          yield spans;
        }
      }
    } catch (error) {
      if (error instanceof DecodeError) throw new UserError(`${source.name}: ${error.message}.`);
      if (codeOf(error)?.startsWith('Z_')) throw new UserError(`${source.name}: invalid gzip: ${messageOf(error)}.`);
      throw codeOf(error) ? new UserError(`Cannot read ${source.name}: ${fileErrorText(error)}.`) : error;
    }
    if (total === before && !source.optional) {
      throw new UserError(
        `${source.name}: ${refusals.count > 0 ? refusals.message : `no spans were found. These are read: ${FORMATS}`}.`,
      );
    }
    if (refusals.count > 0) options.onNote(`${source.name}: ${refusals.message}.`);
    else if (total === before) options.onNote(`${source.name} holds no spans, and was skipped.`);
  }
  if (total === 0) throw new UserError(`No spans were found. These are read: ${FORMATS}.`);
}

async function* counted(chunks: Chunks, options: ReadOptions): Chunks {
  for await (const chunk of chunks) {
    options.onBytes(chunk.length);
    yield chunk;
  }
}

function* scanInParts(request: Buffer, refusals: Refusals): Generator<Span[]> {
  try {
    yield scanRequest(request, refusals).spans;
  } catch (error) {
    const halves = error instanceof TooLargeError && halveRequest(request);
    if (!halves) throw error;
    for (const half of halves) yield* scanInParts(half, refusals);
  }
}

/** The content decides the format, never the file's name. */
async function* requestsIn(raw: Chunks, refusals: Refusals, service?: string): AsyncGenerator<Buffer> {
  const [head, chunks] = await peek(await gunzipped(raw), 4096);
  const encoding = detectEncoding(head);
  if (isLengthPrefixed(head) || (encoding === 'utf-8' && isProtobuf(head))) {
    yield* protobufRequests(chunks, isLengthPrefixed(head));
    return;
  }
  const splitter = new Splitter();
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) {
    const text = encoding === 'utf-8' ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }));
    for (const piece of splitter.push(text)) yield* maybe(toRequest(piece, refusals, service));
  }
  for (const piece of splitter.end()) yield* maybe(toRequest(piece, refusals, service));
}

const maybe = (request: Buffer | undefined) => (request ? [request] : []);
