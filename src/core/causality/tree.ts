import { Point, type Request, type SpanFacts, SpanNode } from './model.js';

export interface Tree {
  /** Parents before children, in an order that does not depend on the order of arrival. */
  readonly nodes: SpanNode[];
  /** The node of each input span. Copies share one. */
  readonly nodeOf: SpanNode[];
  readonly byId: Map<string, SpanNode>;
}

/** Arranges a trace's spans under their parents, whatever is wrong with them. */
export function buildTree(spans: readonly SpanFacts[]): Tree {
  const { distinct, nodeOf, byId } = dropCopies(spans);
  distinct.sort(canonical);
  const roots: SpanNode[] = [];
  for (const node of distinct) {
    const { parentId, id } = node.facts;
    if (parentId === id) node.warn('the span is its own parent');
    else if (parentId !== undefined) node.parent = byId.get(parentId);
    (node.parent?.children ?? roots).push(node);
  }
  const nodes: SpanNode[] = [];
  for (const root of roots) descend(root, nodes);
  if (nodes.length < distinct.length) {
    for (const node of distinct) if (node.first < 0) descend(breakCycleAbove(node), nodes);
  }
  for (let at = nodes.length - 1; at > 0; at--) {
    const { parent, last, container, launches } = nodes[at]!;
    if (!parent) continue;
    parent.last = Math.max(parent.last, last);
    parent.launches ||= launches || container !== parent;
  }
  return { nodes, nodeOf, byId };
}

function dropCopies(spans: readonly SpanFacts[]) {
  const byId = new Map<string, SpanNode>();
  const nodeOf = spans.map((facts, index) => new SpanNode(facts, index));
  for (const node of nodeOf) byId.set(node.facts.id, node);
  if (byId.size === nodeOf.length) return { distinct: nodeOf.slice(), nodeOf, byId };

  byId.clear();
  const distinct: SpanNode[] = [];
  for (const node of nodeOf.slice().sort(canonical)) {
    const previous = distinct.at(-1);
    if (previous && identity(previous, node) === 0) {
      nodeOf[node.index] = previous;
      continue;
    }
    distinct.push(node);
    if (byId.has(node.facts.id)) node.warn('a different span of this trace has the same id');
    else byId.set(node.facts.id, node);
  }
  return { distinct, nodeOf, byId };
}

function identity({ facts: a }: SpanNode, { facts: b }: SpanNode): number {
  return (
    (a.start ?? 0) - (b.start ?? 0) || (a.end ?? 0) - (b.end ?? 0) || byText(a.id, b.id) || byText(a.process, b.process)
  );
}

function canonical(a: SpanNode, b: SpanNode): number {
  return identity(a, b) || b.facts.eventTimes.length - a.facts.eventTimes.length;
}

function byText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function breakCycleAbove(node: SpanNode): SpanNode {
  const seen = new Set<SpanNode>();
  let root = node;
  for (; !seen.has(root); root = root.parent!) seen.add(root);
  const siblings = root.parent!.children;
  siblings.splice(siblings.indexOf(root), 1);
  root.parent = undefined;
  root.warn('its parents form a cycle');
  return root;
}

function descend(root: SpanNode, nodes: SpanNode[]): void {
  const stack = [root];
  for (let node = stack.pop(); node; node = stack.pop()) {
    node.first = node.last = nodes.push(node) - 1;
    placeInRequest(node);
    placeInTime(node);
    if (!node.isEntry) placeInContainer(node);
    for (let at = node.children.length - 1; at >= 0; at--) stack.push(node.children[at]!);
  }
}

function placeInRequest(node: SpanNode): void {
  const { parent, facts } = node;
  if (parent && facts.role === 'other' && facts.process === parent.facts.process) node.request = parent.request;
  else {
    const caller = parent?.request;
    const depth = caller ? caller.depth + 1 : 0;
    const request: Request = { entry: node, members: [], caller, depth, consumer: caller?.consumer };
    if (facts.role === 'consumer') request.consumer = request;
    node.request = request;
  }
  node.request.members.push(node);
}

function placeInTime(node: SpanNode): void {
  const { facts } = node;
  const start = facts.start ?? facts.end ?? (node.isEntry ? 0 : node.parent!.start.time);
  let end = Math.max(start, facts.end ?? start);
  if (facts.start === undefined || facts.end === undefined) node.warn('its start or end time is zero');
  else if (facts.end < facts.start) node.warn('it ends before it starts');

  if (facts.eventTimes.length > 0) {
    for (const [index, time] of facts.eventTimes.entries()) {
      node.events.push(new Point(node, 'event', time ?? start, index));
    }
    node.events.sort((a, b) => a.time - b.time);
    if (facts.end === undefined || facts.end < start) end = Math.max(end, node.events.at(-1)!.time);
  }
  node.start = new Point(node, 'start', start);
  node.end = new Point(node, 'end', end);
  node.end.since = node.start;
}

/** Finds the nearest local ancestor that the span does not outlive. Failing that, it is ordered within the entry. */
function placeInContainer(node: SpanNode): void {
  let container = node.parent!;
  while (!endsWithin(node, container) && container.container) container = container.container;
  node.container = container;
  node.joined = endsWithin(node, container);
}

const endsWithin = (node: SpanNode, container: SpanNode) => node.end.time <= container.end.time + container.slack;
