import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { currentPage, PAGE } from '../../../scripts/config-reference.js';

it('the key reference is what `node scripts/config-reference.js` writes', async () => {
  expect(readFileSync(PAGE, 'utf8')).toBe(await currentPage());
});

it('every key in it has a meaning in scripts/config-meanings.js', async () => {
  expect((await currentPage()).match(/^\| `.*\| +\|$/gm)).toBeNull();
});
