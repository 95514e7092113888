import { expect, it } from 'vitest';
import { ambiguousLabels, changesBetween } from '../../src/web/views/trace-changes.js';
import { slowestOf } from '../../src/web/views/waterfall/slowness.js';
import { Openness, treeOf } from '../../src/web/views/waterfall/tree.js';
import { Zoom } from '../../src/web/views/waterfall/zoom.js';

/** A root, and a child for each letter. A capital is a statement, `!` is an `A` that fails, and `~` one that takes 2 s. */
const spansOf = (letters) =>
  ['root', ...letters].map((letter, index) => ({
    ...{ span_id: `s${index}`, parent: index ? 0 : null, service: 'shop', start_ms: index },
    ...{ operation: /[!~]/.test(letter) ? 'A' : letter, statement: /[A-Z!~]/.test(letter) ? letter : null },
    ...{ operation_index: /[!~]/.test(letter) ? 65 : letter.charCodeAt(0), duration_ms: letter === '~' ? 2000 : 1 },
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
  ['AAAAA~AAAAAA', '5A A 6A'],
  ['~~~~~', '5A'],
])('folds %s to %s', (letters, rows) => expect(shown(treeOf(spansOf(letters), true))).toBe(rows));

it('takes a trace that is 12,000 spans deep, and reveals its last span', () => {
  const spans = spansOf('A'.repeat(12_000)).map((span, index) => ({ ...span, parent: index ? index - 1 : null }));
  const [tree, collapsed] = [treeOf(spans, true), new Openness(1, new Set())];
  expect([shown(tree, collapsed), tree.rows[0].holds.spans]).toEqual(['A', 12_000]);
  expect(collapsed.revealing(tree.ofSpan.at(-1)).visibleIn(tree)).toHaveLength(12_001);
  expect(changesBetween({ spans, operations: [] }, { spans: spans.slice(0, 9), operations: [] })).toHaveLength(12_001);
});

it.each([true, false])(
  'marks a repeat that is far slower than the others, and its parent (folding: %s)',
  (isFolding) => {
    const { ofSpan } = treeOf(spansOf('AAAAA~AAAAAA'), isFolding);
    expect(ofSpan.flatMap(({ span }) => span.anomaly ?? [])).toEqual([
      'It took 2.00 s, where half of its 12 repeats in this trace took 1.0 ms or less',
    ]);
    expect(ofSpan[0].holds.slow).toBe(true);
  },
);

it('takes as the slowest span the one below the root with the most time outside its children', () => {
  const at = (parent, start_ms, duration_ms) => ({ parent, start_ms, duration_ms });
  expect(slowestOf([at(null, 0, 100), at(0, 0, 90), at(1, 0, 50), at(1, 10, 70)])).toBe(3);
  expect(slowestOf([at(null, 0, 100), at(0, 0, 3), at(0, 0, 5), at(0, 0, 4)])).toBe(2);
});

it('tells apart statements that differ only in what is shortened', () => {
  const trace = (statement) => ({ spans: spansOf('A'), operations: { 65: statement } });
  const changes = changesBetween(trace('SELECT a, b'), trace('SELECT a, c'));
  expect(changes.slice(1).map(({ sides }) => sides.map(({ spans }) => spans))).toEqual([
    [1, 0],
    [0, 1],
  ]);
  expect([...ambiguousLabels(changes)]).toEqual(['A']);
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
