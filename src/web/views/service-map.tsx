import { Graph, layout } from '@dagrejs/dagre';
import { useMemo } from 'preact/hooks';
import { count, hueOf, plural } from '../format.js';
import { useParameters } from '../parts/filters.js';

export interface Edge {
  readonly from_service: string;
  readonly to_service: string;
  readonly link_type: string;
  readonly call_count: number;
}

interface Spot {
  readonly x: number;
  readonly y: number;
}

const BOX = { width: 164, height: 48 };
const MAX_SERVICES = 60;

function arrange(names: readonly string[], edges: readonly Edge[]) {
  const graph = new Graph().setGraph({ rankdir: 'LR', nodesep: 20, ranksep: 70, marginx: 20, marginy: 20 });
  const idOf = (name: string) => String(names.indexOf(name));
  const drawn = edges.filter((edge) => names.includes(edge.from_service) && names.includes(edge.to_service));
  for (const name of names) graph.setNode(idOf(name), { ...BOX });
  for (const edge of drawn)
    graph.setEdge(idOf(edge.from_service), idOf(edge.to_service), { width: 30, height: 14, labelpos: 'c' });
  layout(graph as Parameters<typeof layout>[0]);
  return {
    size: graph.graph() as { width: number; height: number },
    spotOf: (name: string) => graph.node(idOf(name)) as Spot,
    lines: drawn.map((edge) => ({
      edge,
      ...(graph.edge(idOf(edge.from_service), idOf(edge.to_service)) as Spot & { points: Spot[] }),
    })),
  };
}

export function ServiceMap({
  services,
  edges,
}: {
  services: readonly { name: string; trace_count: number }[];
  edges: readonly Edge[];
}) {
  const { get, set } = useParameters();
  const shown = useMemo(
    () =>
      services
        .toSorted((a, b) => b.trace_count - a.trace_count)
        .slice(0, MAX_SERVICES)
        .sort((a, b) => a.name.localeCompare(b.name)),
    [services],
  );
  const { size, spotOf, lines } = useMemo(
    () =>
      arrange(
        shown.map(({ name }) => name),
        edges,
      ),
    [shown, edges],
  );
  const choose = (name: string) => set({ service: get('service') === name ? undefined : name });
  return (
    <div class="scroll">
      <svg class="map" width={size.width} height={size.height} role="group" aria-label="Which services call which">
        <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto">
          <path d="M0 0L8 4L0 8z" />
        </marker>
        {lines.map(({ edge, points, x, y }) => (
          <g>
            <polyline
              class={edge.link_type}
              points={points.map((point) => `${point.x},${point.y}`).join(' ')}
              marker-end="url(#arrow)"
            />
            <text class="faint" x={x} y={y - 6} text-anchor="middle">
              {count(edge.call_count)}
            </text>
          </g>
        ))}
        {shown.map(({ name, trace_count: traces }) => (
          <g
            key={name}
            class={`node ${hueOf(name)}`}
            transform={`translate(${spotOf(name).x - BOX.width / 2} ${spotOf(name).y - BOX.height / 2})`}
            role="button"
            tabindex={0}
            aria-pressed={get('service') === name}
            onClick={() => choose(name)}
            onKeyDown={({ key }) => (key === 'Enter' || key === ' ') && choose(name)}
          >
            <rect {...BOX} rx="8" />
            <circle cx="16" cy="17" r="4" />
            <text x="28" y="21">
              {name.length > 19 ? `${name.slice(0, 18)}…` : name}
            </text>
            <text class="faint" x="28" y="37">
              {plural(traces, 'trace')}
            </text>
          </g>
        ))}
      </svg>
    </div>
  );
}
