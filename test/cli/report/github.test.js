import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { tellGithub } from '../../../src/cli/report/github.js';
import { scratchFolder } from '../../support/bridge.js';

const item = (fields) => ({
  type: 'lost-update',
  confidence: 'likely',
  variable: 'credit',
  explanation: 'A lost it.',
  suggestion: 'Lock it.',
  accesses: [
    { side: 'A', route: 'POST /a', statement: 'SELECT', location: 'src/a.js:1' },
    { side: 'A', route: 'POST /a', statement: 'UPDATE', location: 'src/a.js:2' },
  ],
  ...fields,
});

function told(items, env) {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const failsBuild = ({ confidence }) => confidence === 'likely';
  tellGithub({ items, failsBuild, summary: ['What was seen.'] }, { GITHUB_ACTIONS: 'true', ...env });
  const lines = write.mock.calls.map(([line]) => line);
  write.mockRestore();
  return lines;
}

it('annotates the write, as an error only if it fails the build, and only on GitHub', () => {
  const outside = [{ ...item().accesses[0], location: '/elsewhere/b.js:3' }];
  expect(told([item(), item({ confidence: 'predicted', accesses: outside })])).toEqual([
    '::error file=src/a.js,line=2,title=lost-update on credit (likely)::A lost it.%0ALock it.\n',
    '::warning title=lost-update on credit (predicted)::A lost it.%0ALock it.\n',
  ]);
  expect(told([item()], { GITHUB_ACTIONS: undefined })).toEqual([]);
});

it("keeps a span's text as text, in an annotation and in the summary", () => {
  const file = join(scratchFolder(), 'summary.md');
  const text = 'a,b::c\n::stop-commands::x <img> | [d](e) 5%';
  const [line] = told([item({ variable: text, explanation: text })], { GITHUB_STEP_SUMMARY: file });
  expect(line).toContain('title=lost-update on a%2Cb%3A%3Ac%0A%3A%3Astop');
  expect(line.trimEnd()).not.toContain('\n');
  const summary = readFileSync(file, 'utf8');
  expect(summary).toMatch(/^## raceway-bridge\n\nWhat was seen\.\n\n### lost-update.*: fails the build\n/);
  expect(summary).toContain(String.raw`x \<img\> \| \[d\](e) 5%`);
  expect(summary).toContain('| A | POST /a | UPDATE | src/a.js:2 |');
});
