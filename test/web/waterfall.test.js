import { expect, it } from 'vitest';
import { changesBetween } from '../../src/web/views/trace-changes.js';
import { Openness, treeOf } from '../../src/web/views/waterfall/tree.js';
import { Zoom } from '../../src/web/views/waterfall/zoom.js';

/** A root, and a child for each letter. A capital is a statement, and `!` is an `A` that fails. */
const spansOf = (letters) =>
  ['root', ...letters].map((letter, index) => ({
    ...{ span_id: `s${index}`, parent: index ? 0 : null, service: 'shop', start_ms: index, duration_ms: 1 },
    ...{ operation: letter === '!' ? 'A' : letter, statement: /[A-Z!]/.test(letter) ? letter : null },
    ...{ error: letter === '!', race_id: null, anomaly: null, critical: [] },
  }));
const shown = (tree, openness = new Openness(Infinity, new Set())) =>
  openness
    .visibleIn(tree)
    .slice(1)
    .map(({ run, span }) => (run ? run.repeats + run.round.map(({ operation }) => operation).join('') : span.operation))
    .join(' ');

it.each([
  ['AAAA', 'A A A A'],
  ['BAAAAAAB', 'B 6A B'],
  ['AAAAAAAAAA', '10A'],
  ['ABABABABABA', '5AB A'],
  ['cAcAcAcAcA', '5cA'],
  ['cccccc', 'c c c c c c'],
  ['AAAAA!AAAAA', '5A A 5A'],
  ['!!!!!', '5A'],
])('folds %s to %s', (letters, rows) => expect(shown(treeOf(spansOf(letters), true))).toBe(rows));

it('takes a trace that is 12,000 spans deep, and reveals its last span', () => {
  const spans = spansOf('A'.repeat(12_000)).map((span, index) => ({ ...span, parent: index ? index - 1 : null }));
  const [tree, collapsed] = [treeOf(spans, true), new Openness(1, new Set())];
  expect([shown(tree, collapsed), tree.rows[0].holds.spans]).toEqual(['A', 12_000]);
  expect(collapsed.revealing(tree.ofSpan.at(-1)).visibleIn(tree)).toHaveLength(12_001);
  expect(changesBetween(spans, spans.slice(0, 9))).toHaveLength(12_001);
});

it('gives spans that share an id a row each', () => {
  const spans = spansOf('abc').map((span) => ({ ...span, span_id: 'same' }));
  expect(treeOf(spans, true).byKey.size).toBe(4);
});

it.each([
  ['10-20', '10-20'],
  ['90-120', '70-100'],
  ['0-500', ''],
  ['20-10', ''],
  ['nonsense', ''],
])('keeps a zoom of %s within a trace of 100 ms', (text, kept) => expect(String(Zoom.parse(100, text))).toBe(kept));
