import { useMemo } from 'preact/hooks';
import { count, hueOf, plural } from '../format.js';
import { type Column, Quiet, Service, Table } from '../parts/basics.js';
import { NARROW, useCardWidth, useWindowWidth } from '../parts/hooks.js';
import { useParameters } from '../parts/parameters.js';
import { type Edge, labelOf, layOutServices, MIN_SCALE } from './service-layout.js';

interface Listed {
  readonly name: string;
  readonly trace_count: number;
}

const MAX_SERVICES = 60;
/** What stands above the map on its page. */
const ABOVE_PX = 210;

const listColumns = (edges: readonly Edge[]): Column<Listed>[] => [
  [
    'Service',
    ({ name }) => (
      <span class="lead">
        <Service name={name} />
      </span>
    ),
  ],
  ['>Traces', (service) => count(service.trace_count)],
  [
    'Calls',
    ({ name }) =>
      edges
        .flatMap((edge) => (edge.from_service === name ? `${edge.to_service} (${count(edge.call_count)})` : []))
        .join(', ') || null,
  ],
];

export function ServiceMap({ services, edges }: { services: readonly Listed[]; edges: readonly Edge[] }) {
  const { get, set } = useParameters();
  const shown = useMemo(
    () =>
      services
        .toSorted((a, b) => b.trace_count - a.trace_count)
        .slice(0, MAX_SERVICES)
        .sort((a, b) => a.name.localeCompare(b.name)),
    [services],
  );
  const [width, room] = [useWindowWidth(), useCardWidth()];
  const { size, scale, boxOf, lines } = useMemo(
    () =>
      layOutServices(
        shown.map(({ name }) => name),
        edges,
        { width: room, height: innerHeight - ABOVE_PX },
      ),
    [shown, edges, room],
  );
  if (scale < MIN_SCALE && width <= NARROW)
    return <Table label="Services" rows={services} columns={listColumns(edges)} />;
  const choose = (name: string) => set({ service: get('service') === name ? undefined : name });
  return (
    <div class="scroll">
      <svg
        class="map"
        width={Math.max(scale, MIN_SCALE) * size.width}
        viewBox={`0 0 ${size.width} ${size.height}`}
        role="group"
        aria-label="Which services call which"
      >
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
            <text class="faint" x={x} y={y + 4} text-anchor="middle">
              {count(edge.call_count)}
            </text>
          </g>
        ))}
        {shown.map(({ name, trace_count: traces }) => (
          <g
            key={name}
            class={`node ${hueOf(name)}`}
            transform={`translate(${boxOf(name).x - boxOf(name).width / 2} ${boxOf(name).y - boxOf(name).height / 2})`}
            role="button"
            tabindex={0}
            aria-pressed={get('service') === name}
            onClick={() => choose(name)}
            onKeyDown={({ key }) => (key === 'Enter' || key === ' ') && choose(name)}
          >
            <rect width={boxOf(name).width} height={boxOf(name).height} rx="8" />
            <circle cx="16" cy="14" r="4" />
            <text x="28" y="18">
              {labelOf(name)}
            </text>
            <text class="faint" x="28" y="33">
              {plural(traces, 'trace')}
            </text>
          </g>
        ))}
      </svg>
      {services.length > MAX_SERVICES && <Quiet>These are the {MAX_SERVICES} services with the most traces.</Quiet>}
    </div>
  );
}
