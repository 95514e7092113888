// Endless traffic that is cheap to make. Each round is a copy of the same requests in which the marks below are
// overwritten, so that ids, rows and times do not repeat.
import { buildRequest } from '../../dist/core/otlp/build.js';
import { toJson } from '../../dist/core/otlp/to-json.js';

/** Begins each trace id and span id. */
export const ID_MARK = 'c0ffee11';
/** In any text. It becomes five digits. */
export const ROUND_MARK = '~rnd~';
const ERA = 418_165_100;
/** A round's times lie within four seconds of this. */
export const START = (BigInt(ERA) << 32n) + 1_000_000n;

function offsetsOf(bytes, mark) {
  const found = [];
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1)) found.push(at);
  return found;
}

/** Odd multipliers map rounds to prefixes one to one, and scatter them as random ids would be. */
const prefixOf = (round, salt) => Math.imul(round + 1, salt | 1) >>> 0;

function protobufTemplate(bytes) {
  const era = Buffer.alloc(4);
  era.writeUInt32LE(ERA);
  const [ids, times] = [offsetsOf(bytes, Buffer.from(ID_MARK, 'hex')), offsetsOf(bytes, era)];
  return (copy, round) => {
    for (const at of ids) copy.writeUInt32BE(prefixOf(round, copy.readInt32BE(at + 4)), at);
    for (const at of times) copy.writeUInt32LE(ERA + round, at);
  };
}

function jsonTemplate(bytes) {
  const seconds = String(START).slice(0, 8);
  const [ids, times] = [offsetsOf(bytes, ID_MARK), offsetsOf(bytes, `"${seconds}`)];
  return (copy, round) => {
    const prefix = (at) => prefixOf(round, parseInt(copy.latin1Slice(at + 8, at + 16), 16));
    for (const at of ids) copy.latin1Write(prefix(at).toString(16).padStart(8, '0'), at);
    for (const at of times) copy.latin1Write(String(Number(seconds) + round), at + 1);
  };
}

/** Returns a function that gives request number `index`, as `{ body, spans }`. `requests` has the spans of each. */
export function repeat(requests, encoding) {
  const templates = requests.map((drafts) => {
    const bytes = encoding === 'json' ? Buffer.from(toJson('traces', buildRequest(drafts))) : buildRequest(drafts);
    const patch = (encoding === 'json' ? jsonTemplate : protobufTemplate)(bytes);
    return { bytes, spans: drafts.length, marks: offsetsOf(bytes, ROUND_MARK), patch };
  });
  return (index) => {
    const { bytes, spans, marks, patch } = templates[index % templates.length];
    const [body, round] = [Buffer.from(bytes), Math.floor(index / templates.length)];
    patch(body, round);
    const digits = String(10_000 + (round % 90_000));
    for (const at of marks) body.latin1Write(digits, at);
    return { body, spans };
  };
}
