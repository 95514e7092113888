import type { Trace } from '../races/evidence/trace.js';
import { operationsOf } from './span-operations.js';

const MAX_DEPTH = 5;
const MAX_NODES = 40;
const MAX_SANKEY_NAME = 80;

export interface FlowNode {
  readonly service: string;
  /** The label of its operation. */
  readonly name: string;
  /** The index of the node that its time comes from. */
  readonly parent: number | null;
  duration_ms: number;
  count: number;
}

/** Where a trace's time went: its spans summed by the path of operations that leads to them. Parents come first. */
export function flowOf(trace: Trace, operations = operationsOf(trace)): FlowNode[] {
  const nodes: (FlowNode & { depth: number })[] = [];
  const byPath = new Map<string, number>();
  const placeOf: (number | undefined)[] = [];
  for (const node of trace.graph.nodes) {
    const parent = node.parent ? placeOf[node.parent.first] : null;
    const depth = typeof parent === 'number' ? nodes[parent]!.depth + 1 : 0;
    if (parent === undefined || depth > MAX_DEPTH) continue;
    const { service } = trace.spanOf(node).process;
    const { index, label: name } = operations.ofSpan[node.first]!.operation;
    const path = `${parent} ${index} ${service}`;
    if (!byPath.has(path)) byPath.set(path, nodes.push({ service, name, parent, depth, duration_ms: 0, count: 0 }) - 1);
    const flow = nodes[(placeOf[node.first] = byPath.get(path)!)]!;
    flow.duration_ms += (node.end.time - node.start.time) / 1e6;
    flow.count++;
  }

  const kept = new Set<number>();
  for (const index of [...nodes.keys()].sort((a, b) => nodes[b]!.duration_ms - nodes[a]!.duration_ms)) {
    if (kept.size >= MAX_NODES) break;
    for (let at: number | null = index; at !== null; at = nodes[at]!.parent) kept.add(at);
  }
  const order = [...kept].sort((a, b) => a - b);
  return order.map((index) => {
    const { service, name, parent, duration_ms, count } = nodes[index]!;
    return { service, name, parent: parent === null ? null : order.indexOf(parent), duration_ms, count };
  });
}

/** In SankeyMATIC's notation, `from [amount] to`, which has no escapes: a name loses what would be syntax. */
export function sankeyText(flow: readonly FlowNode[]): string {
  const used = new Set<string>();
  const labels = flow.map(({ service, name }) => {
    const label =
      `${service} ${name.slice(0, MAX_SANKEY_NAME)}`
        .replace(/[[\]#\\\p{Cc}\u2028\u2029]/gu, ' ')
        .replace(/^[^\p{L}\d]+/u, '')
        .trim() || 'span';
    let unique = label;
    for (let count = 2; used.has(unique); count++) unique = `${label} (${count})`;
    used.add(unique);
    return unique;
  });
  return flow
    .flatMap(({ parent, duration_ms }, index) =>
      parent === null ? [] : `${labels[parent]} [${duration_ms.toFixed(3)}] ${labels[index]}\n`,
    )
    .join('');
}

/** A colon could make an icon or a link, and an underscore at the edge of a word could make emphasis. */
const MERMAID_SYNTAX = /[^\p{L}\d ./_-]|(?<![\p{L}\d])_|_(?![\p{L}\d])/gu;

/** A Mermaid flowchart of the spans. Anything in a name that could be syntax is an entity. */
export function mermaidText(trace: Trace): string {
  const escaped = (text: string) =>
    text.slice(0, 120).replace(MERMAID_SYNTAX, (sign) => (/\p{Cc}/u.test(sign) ? ' ' : `#${sign.codePointAt(0)};`));
  const lines = trace.graph.nodes.flatMap((node) => {
    const { process, name } = trace.spanOf(node);
    const box = `  s${node.first}["${escaped(process.service)}: ${escaped(name)}"]`;
    return node.parent
      ? [box, `  s${node.parent.first} -->|${((node.end.time - node.start.time) / 1e6).toFixed(1)} ms| s${node.first}`]
      : box;
  });
  return `flowchart LR\n${lines.join('\n')}\n`;
}
