import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseClock } from '../../../src/core/causality/header.js';
import { encodeRequest } from '../../../src/core/otlp/encode.js';
import { fromJson } from '../../../src/core/otlp/from-json.js';
import { DecodeError } from '../../../src/core/otlp/reader.js';
import { rescanRequest, scanRequest } from '../../../src/core/otlp/scan.js';
import { groupByTrace } from '../../../src/core/otlp/span.js';
import { analyse } from '../../../src/core/races/analyse.js';
import { recorder } from '../../../src/core/races/findings/occurrence.js';
import { DEFAULT_RULES } from '../../../src/core/races/race.js';
import { Trace } from '../../../src/core/races/evidence/trace.js';
import { toEvents } from '../../../src/core/raceway-events/from-spans.js';
import { serialise } from '../../../src/core/raceway-events/serialise.js';
import { protobufOf, scenario, scenarios } from '../../support/analysis.js';
import { listSpans } from '../../support/oracle.js';
import { eventSchema } from '../../support/raceway-stand-in.js';

const SEEDED = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 3000) };

/** One of the samples with a few bytes overwritten, inserted or removed. */
function mutants(samples, byte) {
  const edit = fc.record({
    at: fc.noBias(fc.nat()),
    remove: fc.constantFrom(0, 1, 1, 1, 1, 7),
    insert: fc.array(byte, { maxLength: 2 }),
  });
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) => {
      const bytes = [...sample];
      for (const { at, remove, insert } of edits)
        bytes.splice(at % bytes.length, remove, ...(remove === 1 ? [insert[0] ?? 0] : insert));
      return Buffer.from(bytes);
    });
}

const viewsOf = (spans) => JSON.stringify(spans.map((view) => ({ ...view, scope: undefined, bytes: undefined })));

/** Whatever the scanner lets in must survive everything downstream, and come out readable. */
function goesAllTheWay(decode) {
  let spans;
  try {
    ({ spans } = scanRequest(decode()));
  } catch (error) {
    expect(error).toBeInstanceOf(DecodeError);
    return false;
  }
  for (const [id, members] of groupByTrace(spans)) {
    const trace = new Trace(id, members);
    trace.stampClocks();
    analyse(trace, DEFAULT_RULES).races.forEach(recorder());
    trace.stampWarnings();
    for (const event of toEvents(trace)) eventSchema.parse(JSON.parse(serialise(event)));
  }
  const encoded = encodeRequest(spans);
  expect(listSpans(encoded)).toHaveLength(spans.length);
  expect(viewsOf(rescanRequest(encoded))).toBe(viewsOf(scanRequest(encoded).spans));
  return true;
}

function fuzz(inputs, decode) {
  const outcomes = new Set();
  fc.assert(
    fc.property(inputs, (bytes) => void outcomes.add(goesAllTheWay(() => decode(bytes)))),
    SEEDED,
  );
  expect(outcomes).toEqual(new Set([true, false]));
}

describe('damaged input is refused with a DecodeError or handled whole', { timeout: 600_000 }, () => {
  it('in protobuf', () => {
    const samples = scenarios.map(({ name }) => protobufOf(scenario(name)));
    fuzz(
      fc.oneof({ arbitrary: mutants(samples, fc.nat(255)), weight: 9 }, fc.uint8Array().map(Buffer.from)),
      (bytes) => bytes,
    );
  });

  it('in JSON', () => {
    const samples = scenarios.map(({ name }) => Buffer.from(JSON.stringify(scenario(name))));
    const signs = fc.constantFrom(...Buffer.from('{}[]",:\\-+.eEu0019nt \n\xff', 'latin1'));
    const inputs = fc.oneof({ arbitrary: mutants(samples, signs), weight: 9 }, fc.json().map(Buffer.from));
    fuzz(inputs, (bytes) => fromJson('traces', bytes));
  });

  it('in a clock', () => {
    const header = (json) => `v1;${Buffer.from(json).toString('base64url')}`;
    const valid = '{"service":"a","clock":[["a#1",2],["b#2",30]]}';
    const damaged = mutants(
      [valid, '[["a#1",2],["b#2",30]]'].map((json) => Buffer.from(json)),
      fc.nat(127),
    ).map(String);
    const property = fc.property(
      fc.oneof(fc.string(), fc.json(), fc.json().map(header), damaged, damaged.map(header)),
      (text) => {
        const parsed = parseClock(text);
        const entries = typeof parsed === 'string' ? [] : parsed.clock;
        expect(
          entries.every(([name, count]) => typeof name === 'string' && Number.isSafeInteger(count) && count >= 0),
        ).toBe(true);
      },
    );
    fc.assert(property, SEEDED);
  });
});
