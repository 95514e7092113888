import fc from 'fast-check';
import { expect, it } from 'vitest';
import { layOutServices } from '../../src/web/views/service-layout.js';

/** Points of a line, two pixels apart. */
function pointsAlong(points) {
  return points.slice(1).flatMap((to, at) => {
    const from = points[at];
    const steps = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / 2);
    const between = (key, step) => from[key] + ((to[key] - from[key]) * step) / steps;
    return Array.from({ length: steps }, (_, step) => ({ x: between('x', step), y: between('y', step) }));
  });
}

const service = fc.nat(7);
const widths = fc.array(fc.constantFrom(114, 160, 380), { minLength: 8, maxLength: 8 });
const calls = fc.uniqueArray(
  fc.tuple(service, service, fc.constantFrom('HttpCall', 'MessageQueue')).filter(([from, to]) => from !== to),
  { minLength: 4, maxLength: 12, selector: String },
);

it.each([
  ['across', { width: 9000, height: 9000 }],
  ['down', { width: 100, height: 9000 }],
])('draws no arrow behind a service, in a map that runs %s', (_, room) => {
  const property = fc.property(widths, calls, (widths, calls) => {
    const names = Object.keys(widths);
    const edges = calls.map(([from, to, link]) => ({
      ...{ from_service: names[from], to_service: names[to] },
      ...{ link_type: link, call_count: 1 },
    }));
    const { boxOf, lines } = layOutServices(names, edges, room, (name) => widths[name]);
    const isBehind = ({ x, y }, box) =>
      Math.abs(x - box.x) < box.width / 2 - 0.5 && Math.abs(y - box.y) < box.height / 2 - 0.5;
    const boxes = names.map(boxOf);
    const drawn = lines.flatMap(({ points }) => pointsAlong(points));
    expect(lines.reduce((sum, { edge }) => sum + edge.call_count, 0)).toBe(edges.length);
    expect(drawn.filter((point) => boxes.some((box) => isBehind(point, box)))).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 12) });
});
