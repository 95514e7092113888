import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { readSpans } from '../../../src/cli/input/read.js';
import { Spool } from '../../../src/cli/input/spool.js';
import { analyzeSpans } from '../../../src/cli/report/analyze-spans.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';
import { findingsOf, protobufOf, spansOf } from '../../support/analysis.js';
import { flatten, lostUpdate, otlp, request, span, toOtlp, write } from '../../support/notation.js';
import { proofReport } from '../../support/proofs.js';

const sides = lostUpdate('konto.jürgen.saldo').map((side) => otlp(side));
const whole = { resourceSpans: sides.flatMap((side) => side.resourceSpans) };
const [compact, pretty] = [JSON.stringify(whole), JSON.stringify(whole, undefined, 2)];
const lines = sides.map((side) => JSON.stringify(side));

/** Reads content that arrives so many bytes at a time. */
async function read(content, size = 61, onReport = undefined) {
  const [bytes, notes, batches] = [Buffer.from(content), [], []];
  const open = async function* () {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  };
  for await (const spans of readSpans([{ name: 'in.json', open }], {
    onReport,
    onBytes: () => undefined,
    onNote: (note) => notes.push(note),
  }))
    batches.push(spans);
  return { ...(await analyzeSpans(batches, DEFAULT_DETECTION)), notes, batches };
}

function prefixed(bytes) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

it.each([
  ['JSON', compact],
  ['indented JSON after a blank line', `\n${pretty}`],
  ['JSON lines with CRLF', `${lines.join('\r\n\r\n')}\r\n`],
  [
    'JSON lines among other logs',
    `[INFO] up\n{"level":"info","msg":"cut\n${lines[0]}\n{ not json\n{"resourceMetrics":[]}\n${lines[1]}\nbye`,
  ],
  ['a list of requests', `[\n${lines.join(',\n')}\n]`],
  ['files joined with their byte-order marks', lines.map((line) => `\ufeff${line}`).join('')],
  ['UTF-16 LE', Buffer.from(`\ufeff${pretty}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${pretty}`, 'utf16le').swap16()],
  ["Jaeger's wrapped OTLP", `{"result":${compact}}`],
  ["Tempo's batches", compact.replace('resourceSpans', 'batches')],
  ['protobuf', protobufOf(whole)],
  ['protobuf with length prefixes', Buffer.concat(sides.map(protobufOf).map(prefixed))],
  ['gzip of JSON', gzipSync(compact)],
  ['gzip of protobuf', gzipSync(protobufOf(whole))],
])('reads %s', async (_, content) => {
  expect(await read(content)).toMatchObject({ findings: await findingsOf(whole), spans: 2, notes: [] });
});

it.each([
  [pretty.replace('"kind": 2,', '"kind": 2'), /^in.json: line 3\d: invalid JSON: expected , or }/],
  [`${lines[0]}\n${lines[1].slice(0, -9)}\n${lines[0]}`, /^in.json: line [23]: invalid JSON: it ends too early/],
  [`${lines[0]}\n{"resourceSp`, /^in.json: line 2: invalid JSON/],
  [`${lines[0]}\n${lines[1].slice(1)}`, /^in.json: line 2: invalid JSON/],
  [`[${lines[0]}`, /never closed/],
  [protobufOf(whole).subarray(0, -5), /ends in the middle of a message/],
  [gzipSync(compact).subarray(0, -20), /invalid gzip/],
  ['', /no spans were found/],
  ['{"name":"a package"}', /no spans were found. These are read: OTLP/],
])('names what is wrong with bad input (%#)', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

it('notes a span that it had to leave out', async () => {
  const { notes, spans } = await read(compact.replace(/"spanId":"\w+"/, '"spanId":"00"'));
  expect([spans, notes]).toEqual([1, [expect.stringMatching(/1 span was refused/)]]);
});

it('reads one huge document in pieces, each span with its resource', async () => {
  const steps = Array.from({ length: 1200 }, (_, at) =>
    span('step', at, at + 0.5).with({ filler: '\\"],{'.repeat(1500) }),
  );
  const { batches, spans } = await read(JSON.stringify(otlp(request(0, 2000, steps)), undefined, 1), 2 ** 20);
  expect([spans, batches.length > 2, new Set(batches.flat().map(({ process }) => process.name))]).toEqual([
    1201,
    true,
    new Set(['bank#a']),
  ]);
});

it('gives the same findings when traces are scattered over more input than fits in memory', async () => {
  const traces = Array.from({ length: 300 }, (_, index) =>
    flatten(
      request(index * 10, index * 10 + 15, span('save', index * 10 + 1, index * 10 + 9, write(index * 10 + 5, 'n'))),
    ),
  );
  const batches = [0, 1].flatMap((part) => traces.map((entries) => spansOf(toOtlp([entries[part]]))).reverse());
  const spilled = await analyzeSpans(batches, DEFAULT_DETECTION, new Spool(10_000));
  expect(spilled).toEqual(await analyzeSpans(batches, DEFAULT_DETECTION));
  expect(spilled.findings).toMatchObject([{ type: 'write-write', count: 299 }]);
});

it('reads a report of explore however it was saved, and names what is wrong with a damaged one', async () => {
  const text = JSON.stringify(await proofReport(), undefined, 2);
  const reports = [];
  const take = (content) => read(content, 61, async (report) => void reports.push(report));
  const windows = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
  for (const content of [
    text,
    windows,
    Buffer.from(windows, 'utf16le'),
    gzipSync(text),
    text.replaceAll('Z"', '+00:00"'),
  ])
    await take(content);
  expect(reports[0].proofs).toHaveLength(4);
  expect(reports).toEqual(Array(5).fill(reports[0]));
  await expect(take(text.slice(0, 2000))).rejects.toThrow(/^in.json: line \d+: invalid JSON/);
  await expect(take(text.replace('"proven"', '"true"'))).rejects.toThrow('races.0.proof.outcome');
  await expect(take('{"races": []}')).rejects.toThrow('and the JSON reports of explore and prove');
});
