import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, it } from 'vitest';
import { noteTransformed, originOf } from '../../src/sdk/source-maps.js';
import { scratchFolder } from '../support/bridge.js';

/** A source whose call is at line 5, and at line 1 once it is compiled. */
function compiled(sourcemap) {
  const folder = scratchFolder();
  const [source, script] = [join(folder, 'my app.ts'), join(folder, 'out/app.js')];
  writeFileSync(source, 'interface A {\n  a: 1;\n}\n\nquery();\n');
  buildSync({ entryPoints: [source], outfile: script, sourcemap, tsconfigRaw: {} });
  return { script, origin: { file: pathToFileURL(source).href, line: 5 } };
}

it.each([true, 'inline'])('finds the source without a flag, with sourcemap: %s', (sourcemap) => {
  const { script, origin } = compiled(sourcemap);
  expect(originOf(script, 1, 1)).toEqual(origin);
});

it('takes the map of code that was transformed in memory', () => {
  const { script, origin } = compiled('inline');
  noteTransformed(script, readFileSync(script, 'utf8'));
  writeFileSync(script, '');
  expect(originOf(script, 1, 1)).toEqual(origin);
});

it('names the script itself if its map is damaged', () => {
  const { script } = compiled(true);
  writeFileSync(`${script}.map`, '{');
  expect(originOf(script, 1, 1)).toEqual({ file: script, line: 1 });
});
