import { append } from '../multimap.js';
import { COARSE_CLOCK_NS, Point, type SpanNode } from './model.js';
import type { Tree } from './tree.js';

/** Draws the happens-before edges of docs/causality.md between the points of a tree. */
export function drawEdges({ nodes, byId }: Tree): void {
  let adopted: Map<SpanNode, SpanNode[]> | undefined;
  for (const node of nodes) {
    if (node.container && node.container !== node.parent)
      append((adopted ??= new Map<SpanNode, SpanNode[]>()), node.container, node);
  }

  for (const node of nodes) {
    const local = node.children.length === 0 ? node.children : node.children.filter((child) => !child.isEntry);
    const outlivers = adopted?.get(node);
    const members = outlivers ? local.concat(outlivers) : local;
    if (members.length > 0) orderWithin(node, members);
    else orderEvents(node);
    if (!node.isEntry) continue;
    if (node.parent) node.start.follow(node.parent.start);
    if (node.facts.role === 'consumer') followLinks(node, byId);
    else if (node.parent) returnToCaller(node, node.parent);
  }
}

function followLinks(consumer: SpanNode, byId: Map<string, SpanNode>): void {
  for (const id of consumer.facts.links) {
    const linked = byId.get(id);
    if (linked && !consumer.encloses(linked)) consumer.start.follow(linked.start);
  }
}

/** Compares durations only, each on its own host's clock, so that skew cannot matter. */
function returnToCaller(callee: SpanNode, caller: SpanNode): void {
  const timed =
    caller.facts.start !== undefined && caller.facts.end !== undefined && caller.facts.end >= caller.facts.start;
  const replied = callee.start.time + (timed ? caller.end.time - caller.start.time : Infinity) + callee.slack;
  // A callee that failed in time explains the caller's failure: that was a reply, not a timeout.
  const failedInTime = callee.facts.outcome !== 'ok' && callee.end.time <= replied;
  if (caller.facts.outcome === 'unanswered' && !failedInTime) return;

  for (const member of callee.request.members) {
    if (member.joined && member.container!.end.time <= replied) continue;
    const inTime = (point: Point) => point.time <= replied;
    const last = inTime(member.end) ? member.end : (member.events.findLast(inTime) ?? member.start);
    if (inTime(last)) caller.end.follow(last);
  }
}

interface Child {
  readonly node: SpanNode;
  readonly opens: number;
  readonly closes: number;
  /** All that had happened when it began. */
  since: Point | undefined;
}

function orderEvents(span: SpanNode): void {
  let last = span.start;
  for (const event of span.events) {
    event.follow(last);
    last = event;
  }
  span.end.follow(last);
}

/**
 * Orders a span's events and local children by sweeping over time. The frontier stands for everything that has
 * ended so far, so n children cost n edges rather than one for each pair.
 */
function orderWithin(span: SpanNode, members: SpanNode[]): void {
  let frontier = span.start;
  let beforeEnd = frontier;
  const byOpening = intervals(members);
  const byClosing = byOpening.slice().sort((a, b) => a.closes - b.closes);
  const eventTimes = span.events.length > 0 ? placeEvents(span, byClosing) : [];
  let opened = 0;
  let closed = 0;
  let passed = 0;
  while (closed < byClosing.length || passed < eventTimes.length) {
    const opening = byOpening.at(opened);
    const closing = byClosing.at(closed);
    const opensAt = opening?.opens ?? Infinity;
    const eventAt = eventTimes.at(passed) ?? Infinity;
    if (closing?.since && closing.closes <= opensAt && closing.closes <= eventAt) {
      frontier = frontier === closing.since ? closing.node.end : join(span, frontier, closing.node.end, closing.since);
      if (closing.node.container === span && closing.node.joined) beforeEnd = frontier;
      closed++;
    } else if (opening && (opensAt < eventAt || (opensAt === eventAt && opening.closes === opensAt))) {
      opening.node.start.follow((opening.since = frontier));
      opened++;
    } else {
      const event = span.events[passed++]!;
      event.follow(frontier);
      beforeEnd = frontier = event;
    }
  }
  span.end.follow(beforeEnd);
}

/**
 * Where starts are whole milliseconds, each child is taken to open at the latest moment that it really could have.
 * The order of short spans within one millisecond is lost; those that launch work go last, which raises no alarm.
 */
function intervals(members: SpanNode[]): Child[] {
  let coarse = 0;
  for (const member of members) if (member.facts.coarse) coarse++;
  const shift = coarse * 2 >= members.length ? COARSE_CLOCK_NS - 1 : 0;
  return members
    .map((node) => {
      const opens = node.start.time + shift;
      return { node, opens, closes: Math.max(opens, node.end.time), since: undefined };
    })
    .sort((a, b) => a.opens - b.opens || a.closes - b.closes || Number(a.node.launches) - Number(b.node.launches));
}

/** A coarse span's events lag by up to its slack, so a child that seems to end within that is waited for. */
function placeEvents(span: SpanNode, byClosing: Child[]): number[] {
  let [latest, next] = [-Infinity, 0];
  return span.events.map((event) => {
    const time = Math.min(event.time, span.end.time);
    latest = Math.max(latest, time);
    while (next < byClosing.length && byClosing[next]!.closes <= time) next++;
    // Bounded, since thousands of children may end within one millisecond.
    for (let at = next; at < byClosing.length && at < next + 256; at++) {
      const { opens, closes } = byClosing[at]!;
      if (closes > time + span.slack) break;
      if (opens <= time) latest = Math.max(latest, closes);
    }
    return latest;
  });
}

function join(span: SpanNode, frontier: Point, end: Point, since: Point): Point {
  const point = new Point(span, 'join', end.time);
  point.after = [frontier, end];
  point.since = since;
  return point;
}
