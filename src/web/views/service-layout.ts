import { Graph, layout } from '@dagrejs/dagre';
import { textWidth } from './svg-text.js';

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
/** Twice the length for which a line runs level beyond a column. It makes room for the arrow's head. */
const CLEARANCE = 16;
/** Any smaller, and the names could not be read. */
export const MIN_SCALE = 0.72;

export interface Room {
  readonly width: number;
  readonly height: number;
}

export const labelOf = (name: string): string => (name.length > MAX_NAME ? `${name.slice(0, MAX_NAME - 1)}…` : name);

const measuredWidth = (name: string) => 38 + Math.max(76, textWidth(labelOf(name)));

type Direction = 'LR' | 'TB';

interface Box extends Spot {
  readonly width: number;
  readonly height: number;
}

/**
 * dagre draws straight from one column of boxes towards the next, which may lead behind a wider box of that column.
 * So a line crosses each column level, and slopes only between columns. In a map that runs down, the columns are rows.
 */
function routed(from: Box, to: Box, points: readonly Spot[], boxes: readonly Box[], direction: Direction): Spot[] {
  const along = direction === 'LR' ? 'x' : 'y';
  const size = direction === 'LR' ? 'width' : 'height';
  const sign = Math.sign(to[along] - from[along]);
  const moved = (spot: Spot, by: number): Spot => ({ x: spot.x, y: spot.y, [along]: spot[along] + (sign * by) / 2 });
  const columnAt = (spot: Spot) =>
    Math.max(0, ...boxes.filter((box) => Math.abs(box[along] - spot[along]) < 1).map((box) => box[size]));
  // Lines that share a box meet it side by side, where dagre has put them.
  const beside = (box: Box, point: Spot): Spot => {
    const across = direction === 'LR' ? 'y' : 'x';
    return { x: box.x, y: box.y, [across]: box[across] + 0.6 * (point[across] - box[across]) };
  };
  const start = beside(from, points[0]!);
  const end = beside(to, points.at(-1)!);
  return [
    moved(start, from[size]),
    moved(start, columnAt(from) + CLEARANCE),
    ...points.slice(1, -1).flatMap((point) => [moved(point, -columnAt(point)), moved(point, columnAt(point))]),
    moved(end, -columnAt(to) - CLEARANCE),
    moved(end, -to[size]),
  ];
}

/** Two services may have links of several types. Their calls are summed, under the type of the first. */
function oneForEachPair(edges: readonly Edge[]): Edge[] {
  const pairs = new Map<string, Edge>();
  for (const edge of edges) {
    const pair = JSON.stringify([edge.from_service, edge.to_service]);
    const first = pairs.get(pair);
    pairs.set(pair, first ? { ...first, call_count: first.call_count + edge.call_count } : edge);
  }
  return [...pairs.values()];
}

function arrange(widths: ReadonlyMap<string, number>, edges: readonly Edge[], rankdir: Direction) {
  const names = [...widths.keys()];
  const graph = new Graph().setGraph({
    rankdir,
    nodesep: 14,
    ranksep: rankdir === 'LR' ? 48 : 28,
    marginx: 12,
    marginy: 12,
  });
  const idOf = (name: string) => String(names.indexOf(name));
  const drawn = oneForEachPair(edges).filter(
    (edge) => names.includes(edge.from_service) && names.includes(edge.to_service),
  );
  for (const name of names) graph.setNode(idOf(name), { width: widths.get(name)!, height: 42 });
  for (const edge of drawn) {
    const label = { width: 8 * String(edge.call_count).length, height: 14, labelpos: 'c' };
    graph.setEdge(idOf(edge.from_service), idOf(edge.to_service), label);
  }
  layout(graph as Parameters<typeof layout>[0]);
  const boxOf = (name: string) => graph.node(idOf(name)) as Box;
  const boxes = names.map(boxOf);
  const lines = drawn.map((edge) => {
    const { from_service: from, to_service: to } = edge;
    const { x, y, points } = graph.edge(idOf(from), idOf(to)) as Spot & { points: Spot[] };
    return { edge, x, y, points: routed(boxOf(from), boxOf(to), points, boxes, rankdir) };
  });
  return { size: graph.graph() as { width: number; height: number }, boxOf, lines };
}

/** In the direction in which the whole map is largest within `room`. It may be too tall sooner than too wide. */
export function layOutServices(names: readonly string[], edges: readonly Edge[], room: Room, widthOf = measuredWidth) {
  const widths = new Map(names.map((name) => [name, widthOf(name)]));
  const fitted = (rankdir: Direction) => {
    const map = arrange(widths, edges, rankdir);
    const scale = Math.min(1, room.width / map.size.width, Math.max(0.85, room.height / map.size.height));
    return { ...map, scale };
  };
  const [across, down] = [fitted('LR'), fitted('TB')];
  return across.scale >= Math.min(0.85, down.scale) ? across : down;
}
