import type { ProofReport } from '../../api/proofs/report.js';
import { codeOf, fileErrorText, messageOf, UserError } from '../../util/errors.js';
import { halveRequest } from '../../core/otlp/halve.js';
import { DecodeError, TooLargeError } from '../../core/otlp/reader.js';
import { Refusals } from '../../core/otlp/refusals.js';
import { scanRequest } from '../../core/otlp/scan.js';
import type { Span } from '../../core/otlp/span.js';
import { detectEncoding } from '../../util/text.js';
import { FORMATS, toProofReport, toRequest } from './formats.js';
import { isLengthPrefixed, isProtobuf, protobufRequests } from './protobuf-stream.js';
import { type Chunks, gunzipped, peek, type Source } from './sources.js';
import { type Piece, Splitter } from './splitter.js';

export interface ReadOptions {
  /** For formats that name none. */
  readonly service?: string | undefined;
  onBytes(count: number): void;
  /** Something was passed over, and the rest was read. */
  onNote(note: string): void;
  /** Set by a command that also takes the JSON reports of `explore` and `prove`. */
  readonly onReport?: ((report: ProofReport, source: string) => Promise<void>) | undefined;
}

/** The spans of saved telemetry, a few megabytes at a time. Throws `UserError`, with the file and the cause. */
export async function* readSpans(sources: readonly Source[], options: ReadOptions): AsyncGenerator<Span[]> {
  const { onReport } = options;
  const formats = onReport ? `${FORMATS}, and the JSON reports of explore and prove` : FORMATS;
  // Spans and reports.
  let total = 0;
  for (const source of sources) {
    const refusals = new Refusals();
    const before = total;
    try {
      for await (const part of partsOf(counted(source.open(), options))) {
        const report = onReport && !Buffer.isBuffer(part) && toProofReport(part);
        if (report) {
          total++;
          await onReport(report, source.name);
          continue;
        }
        const request = Buffer.isBuffer(part) ? part : toRequest(part, refusals, options.service);
        for (const spans of request ? scanInParts(request, refusals) : []) {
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
        `${source.name}: ${refusals.count > 0 ? refusals.message : `no spans were found. These are read: ${formats}`}.`,
      );
    }
    if (refusals.count > 0) options.onNote(`${source.name}: ${refusals.message}.`);
    else if (total === before) options.onNote(`${source.name} holds no spans, and was skipped.`);
  }
  if (total === 0) throw new UserError(`No spans were found. These are read: ${formats}.`);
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

/** Requests in protobuf, or pieces of text. The content decides the format, never the file's name. */
async function* partsOf(raw: Chunks): AsyncGenerator<Buffer | Piece> {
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
    yield* splitter.push(text);
  }
  yield* splitter.end();
}
