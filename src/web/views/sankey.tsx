import { sankey, sankeyLeft, sankeyLinkHorizontal } from 'd3-sankey';
import type { FlowNode } from '../../core/insight/flow.js';
import { duration, hueOf } from '../format.js';
import { type Column, Meter, Quiet, Service, Table } from '../parts/basics.js';
import { useCardWidth } from '../parts/hooks.js';

const [WIDTH, LABEL] = [1200, 210];
/** In less room the diagram's text would be too small, and a table says the same. */
const MIN_ROOM = 900;

function columnsFor(flow: readonly FlowNode[]): Column<FlowNode>[] {
  const depthOf = ({ parent }: FlowNode): number => (parent === null ? 0 : 1 + depthOf(flow[parent]!));
  const longest = Math.max(0.001, ...flow.map((node) => node.duration_ms));
  return [
    [
      'Operation',
      (node) => (
        <span class="lead nested" style={{ '--level': depthOf(node) }}>
          <Service name={node.service} />
          {node.name}
        </span>
      ),
    ],
    ['>Spans', (node) => node.count],
    [
      '>Time',
      (node) => (
        <>
          {duration(node.duration_ms)}
          <Meter share={node.duration_ms / longest} />
        </>
      ),
    ],
  ];
}

const beneath = (flow: readonly FlowNode[], parent: number | null): FlowNode[] =>
  flow.flatMap((node, index) => (node.parent === parent ? [node, ...beneath(flow, index)] : []));

export function Sankey({ flow }: { flow: readonly FlowNode[] }) {
  const room = useCardWidth();
  const links = flow.flatMap(({ parent, duration_ms }, target) =>
    parent === null ? [] : { source: parent, target, value: Math.max(duration_ms, 0.001) },
  );
  if (links.length === 0) return <Quiet>No span of this trace has children, so its time went nowhere else.</Quiet>;
  if (room < MIN_ROOM)
    return <Table label="Where the time went" rows={beneath(flow, null)} columns={columnsFor(flow)} />;
  const leaves = flow.filter((_, index) => !links.some(({ source }) => source === index)).length;
  const height = Math.max(300, 48 * leaves);
  const graph = sankey<FlowNode, object>()
    .nodeAlign(sankeyLeft)
    .nodeWidth(8)
    .nodePadding(30)
    .extent([
      [16, 24],
      [WIDTH - LABEL, height - 24],
    ])({ nodes: flow.map((node) => ({ ...node })), links });
  const described = flow.map((node) => `${node.service} ${node.name}: ${duration(node.duration_ms)}`).join('; ');
  return (
    <svg class="sankey" viewBox={`0 0 ${WIDTH} ${height}`} role="img" aria-label={`Where the time went. ${described}`}>
      {graph.links.map((link) => (
        <path
          class={hueOf((link.target as FlowNode).service)}
          d={sankeyLinkHorizontal()(link)!}
          stroke-width={Math.max(1, link.width!)}
        />
      ))}
      {graph.nodes.map(({ x0, x1, y0, y1, service, name, duration_ms, count }) => (
        <g class={hueOf(service)}>
          <title>{name}</title>
          <rect x={x0} y={y0} width={x1! - x0!} height={Math.max(2, y1! - y0!)} rx="2" />
          <text x={x1! + 8} y={(y0! + y1!) / 2 - 2}>
            {name.length > 26 ? `${name.slice(0, 25)}…` : name}
          </text>
          <text class="faint" x={x1! + 8} y={(y0! + y1!) / 2 + 13}>
            {service.slice(0, 14)} · {duration(duration_ms)}
            {count > 1 && ` · ${count}×`}
          </text>
        </g>
      ))}
    </svg>
  );
}
