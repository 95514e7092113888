import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { findSources } from '../../src/cli/input/sources.js';
import { scenarioPath } from '../support/analysis.js';
import { scratchFolder } from '../support/bridge.js';
import { runCommand } from '../support/command.js';
import { lostUpdate, otlp, request, write } from '../support/notation.js';

it('reads every file of a folder once, and skips those without spans', async () => {
  const lines = lostUpdate().map((side) => JSON.stringify(otlp(side)));
  const folder = scratchFolder();
  mkdirSync(join(folder, 'deeper'));
  writeFileSync(join(folder, 'a.json'), lines[0]);
  writeFileSync(join(folder, 'deeper/b.gz'), gzipSync(lines[1]));
  writeFileSync(join(folder, 'README'), 'hello');
  expect(findSources([join(folder, 'a.json'), folder])).toHaveLength(3);
  expect(await runCommand(['analyze', folder])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/README holds no spans/),
    stdout: expect.stringMatching(/1 race in 2 spans/),
  });
});

describe('the command', () => {
  it.each([
    ['only-reads', [], 0],
    ['transfer-lost-update', [], 1],
    ['reader-and-writer-unlocked', [], 1],
    ['reader-and-writer-unlocked', ['--fail-on', 'critical'], 0],
    ['transfer-lost-update', ['--fail-on', 'never'], 0],
    ['transfer-lost-update', ['--format', 'xml'], 2],
    ['no-such-file', [], 2],
  ])('exits on %s %j with %i', async (name, flags, code) => {
    expect((await runCommand(['analyze', scenarioPath(name), ...flags])).code).toBe(code);
  });

  it('reads standard input, prints JSON, and fails no build on what is only possible', async () => {
    const input = JSON.stringify(otlp(request(0, 20, write(5, 'n')), request(10, 30, write(15, 'n')).on('other')));
    const { code, stdout } = await runCommand(['analyze', '-', '--format', 'json'], { input });
    expect([code, JSON.parse(stdout).races]).toMatchObject([0, [{ type: 'write-write', confidence: 'possible' }]]);
  });

  it('prints telemetry as text, never as terminal commands', async () => {
    const { stdout } = await runCommand(['analyze', '-'], { input: JSON.stringify(otlp(...lostUpdate('a\x1b[2Jb'))) });
    expect([stdout.includes('a\\u001b[2Jb'), stdout.includes('\x1b')]).toEqual([true, false]);
  });
});
