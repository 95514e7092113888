import type { Point, Request, SpanNode } from '../../causality/model.js';
import { shortened } from '../../detach.js';
import { Mark } from '../../otlp/marks.js';
import { asText, type Attributes, firstText, type Value } from '../../otlp/values.js';
import { ACCESS_KINDS, locationIn, type Observed, parseAccessKind } from '../history/access.js';
import { maskIds } from '../pattern.js';
import type { Trace } from './trace.js';

const MAX_VALUE = 1024;

interface LockStep {
  readonly point: Point;
  readonly acquires: boolean;
  readonly lock: string;
  readonly name: string;
  readonly type: string;
  readonly location: string | undefined;
}

/** Reads the accesses and locks that an application declared. What is unusable costs a warning on its span. */
export function readDeclared(trace: Trace, into: Observed): void {
  const steps: LockStep[] = [];
  for (const node of trace.graph.nodes) {
    const span = trace.spanOf(node);
    if (!(span.marks & Mark.Declared)) continue;
    const own = span.attributes();
    if (own.has('raceway.variable') || own.has('raceway.access')) readAccess(trace, node.start, own, own, into);
    if (own.has('raceway.lock.id') || own.has('raceway.lock.type')) {
      const step = readLockStep(node.start, true, own);
      if (step) addHold(trace, step, node.start, node.end, into);
    }
    const events = span.events();
    for (const point of node.events) {
      const event = events[point.index]!;
      if (event.name === 'raceway.state') readAccess(trace, point, event.attributes, own, into);
      else if (event.name === 'raceway.lock.acquire' || event.name === 'raceway.lock.release') {
        const step = readLockStep(point, event.name === 'raceway.lock.acquire', event.attributes);
        if (step) steps.push(step);
      }
    }
  }
  pairLockSteps(trace, steps, into);
}

function readAccess(trace: Trace, point: Point, attributes: Attributes, ofSpan: Attributes, into: Observed): void {
  const { node } = point;
  const variable = nameIn(attributes, 'raceway.variable');
  const given = firstText(attributes, 'raceway.access');
  const kind = parseAccessKind(given);
  if (variable === undefined) return node.warn('an access was ignored: raceway.variable is missing');
  if (kind === undefined) {
    const found = given === undefined ? 'missing' : JSON.stringify(given.slice(0, 40));
    return node.warn(`an access was ignored: raceway.access is ${found}, not one of ${ACCESS_KINDS.join(', ')}`);
  }
  const location = locationIn(attributes) ?? locationIn(ofSpan);
  const access = {
    key: scoped(variable, attributes, node),
    variable,
    kind,
    oldValue: bounded(attributes.get('raceway.old_value')),
    newValue: bounded(attributes.get('raceway.new_value')),
    location,
    site: location ?? maskIds(trace.spanOf(node).name),
    spanId: node.facts.id,
    from: trace.millis(point.time),
    to: trace.millis(point.kind === 'start' ? node.end.time : point.time),
    holds: [],
    holdsKnown: true,
  };
  into.accesses.push({ access, point });
}

/**
 * Values wait in memory for the other side of a race, so a long one is cut.
 * An empty one is what an SDK sends for `undefined`, and proves nothing.
 */
function bounded(value: Value | undefined): Value | undefined {
  const text = asText(value) ?? '';
  if (text.length <= MAX_VALUE) return value ?? undefined;
  return shortened(text, MAX_VALUE);
}

function nameIn(attributes: Attributes, key: string): string | undefined {
  const name = firstText(attributes, key);
  return name && shortened(name, MAX_VALUE);
}

function scoped(name: string, attributes: Attributes, node: SpanNode): string {
  return firstText(attributes, 'raceway.scope')?.toLowerCase() === 'instance' ? `${name}\0${node.facts.process}` : name;
}

function readLockStep(point: Point, acquires: boolean, attributes: Attributes): LockStep | undefined {
  const name = nameIn(attributes, 'raceway.lock.id');
  if (name === undefined) return void point.node.warn('a lock was ignored: raceway.lock.id is missing');
  const type = firstText(attributes, 'raceway.lock.type') ?? 'Mutex';
  // On a span that is also an access, the scope is the variable's.
  const lock = attributes.has('raceway.variable') ? name : scoped(name, attributes, point.node);
  return { point, acquires, lock, name, type, location: locationIn(attributes) };
}

/** Matches releases to acquires: first within a span, then within a request. One without a partner gets the doubt. */
function pairLockSteps(trace: Trace, steps: LockStep[], into: Observed): void {
  const pairWithin = (all: LockStep[], ownerOf: (point: Point) => SpanNode | Request): LockStep[] => {
    const open = new Map<SpanNode | Request, Map<string, LockStep[]>>();
    const unpaired = new Set<LockStep>();
    for (const step of all) {
      const locks = open.get(ownerOf(step.point)) ?? new Map<string, LockStep[]>();
      const stack = locks.get(step.lock) ?? [];
      open.set(ownerOf(step.point), locks.set(step.lock, stack));
      const acquire = step.acquires ? undefined : stack.pop();
      if (step.acquires) stack.push(step);
      if (!acquire) unpaired.add(step);
      else if (unpaired.delete(acquire)) addHold(trace, acquire, acquire.point, step.point, into);
    }
    return [...unpaired];
  };
  const acrossSpans = pairWithin(steps, (point) => point.node).sort((a, b) => a.point.order - b.point.order);
  for (const step of pairWithin(acrossSpans, (point) => point.node.request)) {
    const { node } = step.point;
    if (!step.acquires) addHold(trace, step, node.start, step.point, into, true);
    else {
      const { end } = node.request.entry;
      addHold(trace, step, step.point, trace.graph.happensBefore(step.point, end) ? end : node.end, into, true);
    }
  }
}

function addHold(trace: Trace, step: LockStep, acquire: Point, release: Point, into: Observed, assumed = false): void {
  const { lock, name, type, location } = step;
  const hold = {
    lock,
    name,
    type,
    // "threading.Lock" and "pthread_mutex" hold the letters without meaning them.
    shared: /(?<!th)read/i.test(type),
    acquisition: `${trace.id} ${into.holds.length}`,
    from: trace.millis(acquire.time),
    to: trace.millis(release.time),
    location,
  };
  into.holds.push({
    hold,
    acquire,
    release,
    assumed,
    wholeSpan: acquire.kind === 'start' && release === acquire.node.end,
  });
}
