import { z } from 'zod';
import { type ProofReport, proofReport } from '../../api/proofs/report.js';
import { buildRequest } from '../../core/otlp/build.js';
import { fromJson } from '../../core/otlp/from-json.js';
import { JsonCursor, JsonSyntaxError, OPEN_OBJECT } from '../../core/otlp/json-cursor.js';
import { DecodeError } from '../../core/otlp/reader.js';
import type { Refusals } from '../../core/otlp/refusals.js';
import { eventsToSpans } from '../../core/raceway-events/to-spans.js';
import { fromFlowTracker } from './flowtracker.js';
import { fromJaeger } from './jaeger.js';
import { countLines, type Piece } from './splitter.js';

export const FORMATS =
  "OTLP as JSON, JSON lines or protobuf, Jaeger's JSON, Raceway's event batches and FlowTracker's logs";

const FLOW_PREFIX = 'FLOW_LOG: ';

/** Tells a line of telemetry that was cut short from a line of any other log. */
const TELEMETRY = /"(resource_?spans|scope_?spans|trace_?id|span_?id)"/i;

/** A piece of a file as an OTLP request in protobuf. Nothing if it is not trace data. Throws `DecodeError`, with the line. */
export function toRequest(piece: Piece, refusals: Refusals, service = 'flowtracker'): Buffer | undefined {
  return withLine(piece, () => convert(piece, refusals, service));
}

/** The same for a JSON report of `explore` or `prove`. One that is cut short may have lost its proofs. */
export function toProofReport(piece: Piece): ProofReport | undefined {
  const isReport = piece.keys.includes('races') && (piece.keys.includes('proofs') || piece.kind === 'broken');
  return isReport ? withLine(piece, () => proofReport.parse(parse(piece.bytes))) : undefined;
}

function withLine<Result>(piece: Piece, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    const line = piece.line + (error instanceof JsonSyntaxError ? countLines(piece.bytes.subarray(0, error.at)) : 0);
    if (error instanceof JsonSyntaxError) throw new DecodeError(`line ${line}: invalid JSON: ${error.problem}`);
    if (error instanceof DecodeError) throw new DecodeError(`line ${line}: ${error.message}`);
    if (!(error instanceof z.ZodError)) throw error;
    throw new DecodeError(`line ${line}: ${error.issues[0]!.path.join('.')}: ${error.issues[0]!.message}`);
  }
}

function convert({ kind, bytes, keys }: Piece, refusals: Refusals, service: string): Buffer | undefined {
  const has = (...names: string[]) => names.some((name) => keys.includes(name));
  const mentionsSpans = () => TELEMETRY.test(bytes.toString('latin1', 0, 65_536));
  if (kind === 'text') {
    const prefix = bytes.indexOf(FLOW_PREFIX);
    if (prefix >= 0) return buildRequest(fromFlowTracker(parse(bytes.subarray(prefix + FLOW_PREFIX.length)), service));
    if (/^[^"]*"resource_?spans"/i.test(bytes.toString('latin1', 0, 256)))
      throw new JsonSyntaxError(0, 'text stands before the request');
    return undefined;
  }
  if (kind === 'broken') {
    if (bytes.length === 0) throw new JsonSyntaxError(0, 'the list is never closed');
    if (!has('spans', 'events', 'data', 'resourceSpans', 'resource_spans', 'batches') || !mentionsSpans()) {
      if (!'{"resourceSpans"'.startsWith(bytes.toString('latin1', 0, 16).trimEnd())) return undefined;
    }
    new JsonCursor(bytes).skipValue();
    throw new JsonSyntaxError(bytes.length, 'it ends too early');
  }
  if (has('resourceSpans', 'resource_spans', 'batches')) return fromJson('traces', bytes, refusals);
  // Jaeger's newer API wraps OTLP in {"result": ...}.
  if (keys.length === 1 && has('result') && mentionsSpans()) return fromJson('traces', innerObject(bytes), refusals);
  if (has('data', 'processes') && bytes.includes('"spanID"')) return buildRequest(fromJaeger(parse(bytes)));
  if (has('spans') && bytes.includes('"span_id"')) return buildRequest(fromFlowTracker(parse(bytes), service));
  if (!has('events') || !bytes.includes('"trace_id"') || !bytes.includes('"kind"')) return undefined;
  const { events } = parse(bytes) as { events: unknown };
  const { drafts, refused } = eventsToSpans(Array.isArray(events) ? events : []);
  for (const { id, reason } of refused) refusals.add(`event ${id}: ${reason}`);
  return buildRequest(drafts);
}

function innerObject(bytes: Buffer): Buffer {
  const cursor = new JsonCursor(bytes);
  const from = (cursor.pos = bytes.indexOf(OPEN_OBJECT, 1));
  cursor.skipValue();
  return bytes.subarray(from, cursor.pos);
}

function parse(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    // Our own reader says where.
    new JsonCursor(bytes).skipValue();
    throw new JsonSyntaxError(0, 'a string or a number is malformed');
  }
}
