import { sankey, sankeyLeft, sankeyLinkHorizontal } from 'd3-sankey';
import type { FlowNode } from '../../core/insight/flow.js';
import { duration, hueOf } from '../format.js';
import { type Column, Meter, Quiet, Service, Table } from '../parts/basics.js';
import { useCardWidth } from '../parts/hooks.js';
import { fitted } from './svg-text.js';

const WIDTH = 1200;
/** The least room for the names of the last column. */
const LABEL = 400;
/** In less room the diagram's text would be too small, and the table stands alone. */
const MIN_ROOM = 900;

const depthOf = (flow: readonly FlowNode[], { parent }: FlowNode): number =>
  parent === null ? 0 : 1 + depthOf(flow, flow[parent]!);

function columnsFor(flow: readonly FlowNode[]): Column<FlowNode>[] {
  const longest = Math.max(0.001, ...flow.map((node) => node.duration_ms));
  return [
    [
      'Operation',
      (node) => (
        <span class="lead nested" style={{ '--level': depthOf(flow, node) }}>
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

/** Parents first, and of their children the longest first. */
const beneath = (flow: readonly FlowNode[], parent: number | null): FlowNode[] =>
  [...flow.entries()]
    .filter(([, node]) => node.parent === parent)
    .sort(([, a], [, b]) => b.duration_ms - a.duration_ms)
    .flatMap(([index, node]) => [node, ...beneath(flow, index)]);

export function Sankey({ flow }: { flow: readonly FlowNode[] }) {
  const room = useCardWidth();
  if (flow.every(({ parent }) => parent === null))
    return <Quiet>No span of this trace has children, so its time went nowhere else.</Quiet>;
  return (
    <>
      {room >= MIN_ROOM && <Diagram flow={flow} />}
      <Table label="Where the time went" rows={beneath(flow, null)} columns={columnsFor(flow)} />
    </>
  );
}

type Ranked = FlowNode & { rank: number };
const rankOf = (node: unknown) => (node as Ranked).rank;

function Diagram({ flow }: { flow: readonly FlowNode[] }) {
  const links = flow.flatMap(({ parent, duration_ms }, target) =>
    parent === null ? [] : { source: parent, target, value: Math.max(duration_ms, 0.001) },
  );
  const leaves = flow.filter((_, index) => !links.some(({ source }) => source === index)).length;
  const height = Math.max(300, 48 * leaves);
  const columns = 1 + Math.max(...flow.map((node) => depthOf(flow, node)));
  const order = beneath(flow, null);
  const graph = sankey<Ranked, object>()
    .nodeSort((a, b) => a.rank - b.rank)
    .linkSort((a, b) => rankOf(a.target) - rankOf(b.target))
    .nodeAlign(sankeyLeft)
    .nodeWidth(8)
    .nodePadding(30)
    .extent([
      [16, 24],
      [WIDTH - Math.max(LABEL, WIDTH / columns), height - 24],
    ])({ nodes: flow.map((node) => ({ ...node, rank: order.indexOf(node) })), links });
  const roomAfter = (x: number) => Math.min(WIDTH, ...graph.nodes.map(({ x0 }) => x0!).filter((x0) => x0 > x)) - x - 12;
  return (
    <svg class="sankey" viewBox={`0 0 ${WIDTH} ${height}`} role="img" aria-label="The table below, as a diagram">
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
            {fitted(name, roomAfter(x1!))}
          </text>
          <text class="faint" x={x1! + 8} y={(y0! + y1!) / 2 + 13}>
            {fitted(`${duration(duration_ms)}${count > 1 ? ` · ${count}×` : ''} · ${service}`, roomAfter(x1!))}
          </text>
        </g>
      ))}
    </svg>
  );
}
