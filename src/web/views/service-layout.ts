import { Graph, layout } from '@dagrejs/dagre';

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

const MAX_NAME = 48;
/** Any smaller, and the names could not be read. */
export const MIN_SCALE = 0.72;

export interface Room {
  readonly width: number;
  readonly height: number;
}

export const labelOf = (name: string): string => (name.length > MAX_NAME ? `${name.slice(0, MAX_NAME - 1)}…` : name);

function widthOf(name: string): number {
  const pen = document.createElement('canvas').getContext('2d')!;
  pen.font = `550 12.5px ${getComputedStyle(document.body).fontFamily}`;
  return 38 + Math.max(76, pen.measureText(labelOf(name)).width);
}

function arrange(names: readonly string[], edges: readonly Edge[], rankdir: 'LR' | 'TB') {
  const graph = new Graph().setGraph({
    rankdir,
    nodesep: 14,
    ranksep: rankdir === 'LR' ? 36 : 22,
    marginx: 12,
    marginy: 12,
  });
  const idOf = (name: string) => String(names.indexOf(name));
  const drawn = edges.filter((edge) => names.includes(edge.from_service) && names.includes(edge.to_service));
  for (const name of names) graph.setNode(idOf(name), { width: widthOf(name), height: 42 });
  for (const edge of drawn) {
    const label = { width: 8 * String(edge.call_count).length, height: 14, labelpos: 'c' };
    graph.setEdge(idOf(edge.from_service), idOf(edge.to_service), label);
  }
  layout(graph as Parameters<typeof layout>[0]);
  return {
    size: graph.graph() as { width: number; height: number },
    boxOf: (name: string) => graph.node(idOf(name)) as Spot & { width: number; height: number },
    lines: drawn.map((edge) => ({
      edge,
      ...(graph.edge(idOf(edge.from_service), idOf(edge.to_service)) as Spot & { points: Spot[] }),
    })),
  };
}

/** In the direction in which the whole map is largest within `room`. It may be too tall sooner than too wide. */
export function layOutServices(names: readonly string[], edges: readonly Edge[], room: Room) {
  const fitted = (rankdir: 'LR' | 'TB') => {
    const map = arrange(names, edges, rankdir);
    const scale = Math.min(1, room.width / map.size.width, Math.max(0.85, room.height / map.size.height));
    return { ...map, scale };
  };
  const [across, down] = [fitted('LR'), fitted('TB')];
  return across.scale >= Math.min(0.85, down.scale) ? across : down;
}
