import { expect, it } from 'vitest';
import { withSteps } from '../../../src/api/findings/steps.js';
import { findingText } from '../../../src/cli/report/text.js';
import { colours } from '../../../src/util/terminal.js';
import { resultOf } from '../../core/races/statements.js';
import { alone, moving } from '../../support/sql-races.js';

const predictionOf = async (statements) => (await resultOf([alone('/move', statements)])).predictions[0];

it('a lock order with hidden values says which row each step locks', async () => {
  const prediction = await predictionOf(moving('$1', '$1'));
  expect(
    withSteps(prediction)
      .accesses.map(({ side, row }) => `${side} ${row}`)
      .sort(),
  ).toEqual(['A first', 'A second', 'B first', 'B second']);
  expect(
    withSteps(prediction)
      .accesses.slice(0, 2)
      .map(({ row }) => row),
  ).toEqual(['first', 'second']);
  expect(findingText(prediction, { colours: colours({}), width: 100 })).toMatch(
    /A .*\(first row\)\n.* B .*\(second row\)/,
  );
});

it('a lock order whose rows have names needs no more', async () => {
  const { accesses } = withSteps(await predictionOf(moving(1, 2)));
  expect(accesses.map(({ row }) => row)).toEqual(Array(4).fill(undefined));
});
