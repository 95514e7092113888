import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { requestsFrom } from '../../../src/cli/prove/curl.js';
import { provenFinding } from '../../../src/cli/prove/findings.js';
import { untestedProof } from '../../../src/cli/prove/proof.js';
import { measureText } from '../../../src/cli/prove/state/measures.js';
import { readBaseline } from '../../../src/cli/report/baseline.js';
import { scratchFolder } from '../../support/bridge.js';

const STOCK = { table: 'products', column: 'stock' };
const REFUNDS = { table: 'refunds' };

function suspicion(id, statement, confidence = 'likely') {
  const accesses = [{ side: 'A', access: 'Write', route: 'POST /api', statement }];
  return {
    id,
    former_ids: [],
    type: 'lost-update',
    confidence,
    variable: id,
    explanation: `By ${id}.`,
    routes: [],
    accesses,
  };
}

function proven(measures, { findings = [], predictions = [], words = ['-XPOST', 'localhost/api'] } = {}) {
  const requests = requestsFrom(words);
  const answers = [{ request: 0 }, { request: 0 }];
  const burst = { answers, offsetsMs: [0, 0], batch: { from: 0, traceIds: ['a', 'b'] } };
  const evidence = { burst, measures, differences: [measures.map((measure) => ({ ...measure, kind: 'lost' }))] };
  const states = [{ order: '2 requests in turn', in_turn: 'n = 2', at_once: 'n = 1' }];
  const proof = { ...untestedProof(requests, ''), differs: measures.map(measureText), states };
  return provenFinding(
    { requests, evidence, guards: [], proof, analysis: { findings, predictions }, statements: [] },
    [],
  );
}

const mutation = (field) => [
  'localhost/api',
  '--json',
  JSON.stringify({ query: `mutation { ${field}(id: 1) { id } }` }),
];

it('explains a difference only by an observed write to the data that differs', () => {
  const others = [
    suspicion('carts', 'UPDATE carts SET stock = 1'),
    suspicion('views', 'UPDATE products SET views = 1'),
  ];
  const write = 'UPDATE "products" SET "stock" = 1';
  expect(proven([STOCK], { findings: [...others, suspicion('seen', write)] }).explanation).toMatch(
    / left 1\. By seen\.$/,
  );

  const guessed = proven([STOCK], { findings: others, predictions: [suspicion('guess', write, 'predicted')] });
  expect(guessed.explanation).toMatch(/The cause is unknown/);
  expect(guessed.accesses.map(({ statement }) => statement)).toEqual(['POST /api', 'POST /api']);
});

it('has an id that depends on the operation and on the data that differs, and on nothing else', () => {
  const ids = [
    proven([STOCK]),
    proven([REFUNDS]),
    proven([REFUNDS], { words: mutation('refund') }),
    proven([REFUNDS], { words: mutation('cancel') }),
  ].map(({ id }) => id);
  expect(new Set(ids).size).toBe(4);
  expect(proven([STOCK], { findings: [suspicion('seen', 'UPDATE products SET stock = 1')] }).id).toBe(ids[0]);
  const [seven, eight] = [7, 8].map((id) => proven([STOCK], { words: ['-XPOST', `localhost/orders/${id}/pay`] }));
  expect(seven.id).toBe(eight.id);
});

function baselineOf(...races) {
  const file = join(scratchFolder(), 'baseline.json');
  writeFileSync(file, JSON.stringify({ races }));
  return readBaseline(file);
}

it('is covered by a baseline in which the same operation left at least that data different', () => {
  const both = proven([STOCK, REFUNDS]);
  expect(baselineOf(both)(proven([STOCK]))).toBe(true);
  expect(baselineOf(proven([STOCK]))(both)).toBe(false);
  expect(baselineOf(both)(proven([STOCK], { words: mutation('refund') }))).toBe(false);
});

it('is covered by the id of release 02234ec only if that proof was about the same data', () => {
  const released = baselineOf({ id: '6edc5f8e9f5e', proof: { states: [{ in_turn: 'products.stock = 0' }] } });
  expect([released(proven([STOCK])), released(proven([REFUNDS]))]).toEqual([true, false]);
});
