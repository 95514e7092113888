import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { pruneBackups, rotateIfFull, rotation } from '../../../src/collector/exporters/rotation.js';
import { scratchFolder } from '../../support/bridge.js';

const NOW = Date.parse('2026-03-10T12:00:00Z');
const MIB = 2 ** 20;

it('renames a file only when the next line would not fit, and never over another backup', async () => {
  const folder = scratchFolder();
  const [path, keys] = [join(folder, 'spans.json'), rotation.parse({ max_megabytes: 1 })];
  for (const text of ['a', 'b']) {
    writeFileSync(path, text);
    expect([await rotateIfFull(path, MIB - 1, keys, NOW), await rotateIfFull(path, MIB, keys, NOW)]).toEqual([
      false,
      true,
    ]);
  }
  expect(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')])).toEqual([
    ['spans-2026-03-10T12-00-00.000-size.json', 'a'],
    ['spans-2026-03-10T12-00-00.001-size.json', 'b'],
  ]);
});

const BACKUPS = [
  'spans-2026-03-01T12-00-00.000.json',
  'spans-2026-03-08T12-00-00.000-size.json',
  'spans-2026-03-10T11-00-00.000-size.json',
];
const OTHERS = ['spans-b-2020-01-01T00-00-00.000-size.json', 'spans-2020-01-01T00-00-00.000-size.txt', 'spans.json'];

it.each([
  [{ max_backups: 1 }, 1],
  [{ max_days: 3 }, 2],
  [{ max_backups: 0 }, 3],
])("with %j keeps the newest %i backups, and everybody else's files", async (keys, count) => {
  const folder = scratchFolder();
  for (const name of [...BACKUPS, ...OTHERS]) writeFileSync(join(folder, name), '');
  await pruneBackups(join(folder, 'spans.json'), rotation.parse(keys), NOW);
  expect(readdirSync(folder).sort()).toEqual([...BACKUPS.slice(-count), ...OTHERS].sort());
});
