import { expect, it } from 'vitest';
import { flowOf, mermaidText, sankeyText } from '../../src/core/insight/flow.js';
import { layOut } from '../../src/core/insight/layout.js';
import { traceOf } from '../support/analysis.js';
import { call, otlp, request, span } from '../support/notation.js';

it.each([
  ['fa:fa-user', 'fa#58;fa-user'],
  ['http://host', 'http#58;//host'],
  ['__init__ get_user', '#95;#95;init#95;#95; get_user'],
  ['$$x$$ &amp; größe', '#36;#36;x#36;#36; #38;amp#59; größe'],
])('keeps Mermaid from reading %s as an icon, a link, emphasis or a formula', (name, label) => {
  expect(mermaidText(traceOf(otlp(span(name, 0, 1))))).toBe(`flowchart LR\n  s0["bank: ${label}"]\n`);
});

it('gives each node of a Sankey diagram its own name, so that no flow runs in a circle', () => {
  const flow = ['a', 'a (2)', 'a', 'a'].map((name, index) => ({
    service: 's',
    name,
    parent: index ? index - 1 : null,
    duration_ms: 1,
  }));
  expect(sankeyText(flow)).toBe('s a [1.000] s a (2)\ns a (2) [1.000] s a (3)\ns a (3) [1.000] s a (4)\n');
});

it('keeps the longest flows of a wide trace', () => {
  const steps = Array.from({ length: 100 }, (_, index) => span(`step${index}`, 0, index + 1));
  const flow = flowOf(traceOf(otlp(request(0, 200, steps))));
  expect(flow).toHaveLength(40);
  expect(Math.min(...flow.map((node) => node.duration_ms))).toBe(62);
});

it.each([
  ['host-b', -3],
  ['host-a', 0],
])('draws a callee on %s that ends after its caller on host-a %i ms from its own times', (host, shift) => {
  const calling = call('stock', 10, 50);
  calling.steps[0].on('stock', { host, skew: 3 });
  expect(layOut(traceOf(otlp(request(0, 100, calling)))).map((span) => span.shift)).toEqual([0, 0, shift]);
});
