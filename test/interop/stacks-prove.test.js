// From one call to a proof, on shops that never pause and whose instrumentation has its default settings.
import { afterAll, beforeAll, describe, it, vi } from 'vitest';
import { Shop } from './apps/stacks/driver.js';
import { FIXED, RACY } from './apps/stacks/forms.js';

/** More proofs show more surely that a fix is never blamed by chance. */
const PROOFS_OF_A_FIX = Number(process.env.PROOFS_OF_A_FIX ?? 2);
/** `prove` stops at the first round that does harm. With its default of 5, chance could fail a test. */
const MAX_ROUNDS = 200;

// Copies of one request take their locks in one order.
const isProvable = ({ type }) => type !== 'lock-order';

// The proofs in this process would each print their report.
beforeAll(() => {
  for (const stream of [process.stdout, process.stderr]) vi.spyOn(stream, 'write').mockReturnValue(true);
  return () => vi.restoreAllMocks();
});

// A proof spends much of its time waiting for late writes and spans, so the stacks run side by side.
describe.concurrent.each(['Express', 'Django', 'Hibernate'])('%s', (stack) => {
  const shop = new Shop();
  beforeAll(() => shop.start(stack, { showValues: false }));
  afterAll(() => shop.stop());
  const inTurn = { concurrent: false, timeout: 900_000 };

  it.for(RACY.filter(isProvable))('$type is predicted from one call', inTurn, async (form, { expect }) => {
    expect(await shop.round({ ...form, copies: 1 })).toBe(0);

    const { code, races, predictions } = await shop.analyze();
    expect([code, races]).toEqual([0, []]);
    expect(predictions.filter(({ risk }) => risk === 'high')).toMatchObject([
      { type: form.type, confidence: 'predicted' },
    ]);
  });

  it.for(RACY.filter(isProvable))('$type is proven', inTurn, async (form, { expect }) => {
    expect(await shop.prove(form, { rounds: MAX_ROUNDS })).toMatchObject({
      code: 1,
      proofs: [{ outcome: 'proven', judged_by: 'state' }],
      races: [{ type: form.type, confidence: 'confirmed', services: ['shop'] }],
    });
  });

  it.for(FIXED.filter(isProvable))('$type with $fix is cleared every time', inTurn, async (form, { expect }) => {
    for (let time = 0; time < PROOFS_OF_A_FIX; time++) {
      const report = await (time === 0 ? shop.prove(form) : shop.proveInProcess(form));
      expect(report).toMatchObject({
        code: 0,
        proofs: [{ outcome: 'not reproduced', judged_by: 'state', copies: 8, rounds: 5 }],
        races: [],
      });
      expect(report.proofs[0].compared).not.toEqual([]);
    }
  });
});
