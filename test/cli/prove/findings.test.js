import { expect, it } from 'vitest';
import { confirmed, explanationFor } from '../../../src/cli/prove/findings.js';

const finding = (variable, more) => ({ type: 'lost-update', confidence: 'likely', variable, accesses: [], ...more });
const prediction = (variable, risk) => finding(variable, { confidence: 'predicted', risk });
const stock = [{ table: 'products', column: 'stock' }];

it('explains a difference by a finding on its table, or else by a prediction on it', () => {
  const [elsewhere, seen, predicted] = [
    finding('carts[id=1]'),
    finding('products[id=1]'),
    prediction('products', 'low'),
  ];
  expect(explanationFor(stock, [elsewhere, seen, predicted])).toBe(seen);
  expect(explanationFor(stock, [elsewhere, predicted])).toBe(predicted);
});

it('does not blame a weak suspicion about other data', () => {
  const weak = [finding('carts[id=1]', { confidence: 'possible' }), prediction('sessions', 'low')];
  expect(explanationFor(stock, weak)).toBeUndefined();
});

it('raises a prediction to a confirmed finding with the two states', () => {
  const states = [{ order: '8 requests in turn', in_turn: 'stock = 0', at_once: 'stock = -5' }];
  expect(confirmed({ ...prediction('products', 'high'), explanation: 'Why.' }, { states })).toMatchObject({
    confidence: 'confirmed',
    risk: undefined,
    explanation: '8 requests in turn leave stock = 0. At once they left -5. Why.',
  });
});
