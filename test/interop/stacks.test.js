// Shops on real ORMs, with bound values shown. The harm is measured in PostgreSQL, and the bridge has to agree.
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { Shop } from './apps/stacks/driver.js';
import { FIXED, RACY } from './apps/stacks/forms.js';

const HARMFUL_ROUNDS = 5;
const CLEAN_ROUNDS = 20;
/** The shops never pause, so whether a round does harm is up to chance. */
const MAX_ROUNDS = 1000;

const firmTypes = ({ races }) => [
  ...new Set(races.filter(({ confidence }) => confidence !== 'possible').map(({ type }) => type)),
];

describe.each(['Hibernate', 'GORM', 'Django', 'Express'])('%s', (stack) => {
  const shop = new Shop();
  beforeAll(() => shop.start(stack, { showValues: true }));
  beforeEach(async () => void (await shop.takeSpans()));
  afterAll(() => shop.stop());

  it.each(RACY)('$type does harm, and is reported', async (form) => {
    let harmful = 0;
    for (let round = 0; round < MAX_ROUNDS && harmful < HARMFUL_ROUNDS; round++) {
      if ((await shop.round(form)) > 0) harmful++;
    }
    expect(harmful).toBe(HARMFUL_ROUNDS);
    // If every copy passed the check, only a refusal shows that there is one.
    await shop.latecomer(form);

    const report = await shop.analyze();
    expect([report.code, firmTypes(report)]).toEqual([1, [form.type]]);
  });

  it.each(FIXED)('$type is ended by $fix, and is no longer reported', async (form) => {
    for (let round = 0; round < CLEAN_ROUNDS; round++) expect(await shop.round({ ...form, copies: 8 })).toBe(0);

    const report = await shop.analyze();
    expect([report.code, firmTypes(report)]).toEqual([0, []]);
    expect(report.spans).toBeGreaterThan(CLEAN_ROUNDS * 8);
  });
});
