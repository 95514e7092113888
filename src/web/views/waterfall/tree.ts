// The rows of a waterfall: spans under their parents, with runs of repeated statements folded into one row.
import type { SpanView } from '../../../api/span-view.js';
import { withSlowRepeats } from './slowness.js';

export type Span = SpanView;

/** A loop may make so many different calls in each round, as in a SELECT and then an UPDATE. */
const MAX_PERIOD = 4;
const MIN_REPEATS = 5;

export interface Run {
  readonly repeats: number;
  /** The spans of one round, in order. */
  readonly round: readonly Span[];
}

/** A span, or a run of spans. */
export interface Row {
  /** How the URL names it. */
  readonly key: string;
  /** Of its span, or of the first of its run. */
  readonly index: number;
  /** In a run's row, this stands for the whole run. */
  readonly span: Span;
  readonly run?: Run | undefined;
  readonly parent: Row | undefined;
  readonly level: number;
  readonly children: Row[];
  /** The spans beneath it, and whether any of them failed, raced or was slow. */
  readonly holds: { spans: number; error: boolean; race: boolean; slow: boolean };
}

export interface Tree {
  /** Parents first. */
  readonly rows: readonly Row[];
  readonly ofSpan: readonly Row[];
  readonly byKey: ReadonlyMap<string, Row>;
}

/**
 * Spans have the same shape if they and their children do the same, with the same outcome. So one failed or slow
 * call in a loop is never folded away. A shape is negative if it holds no statement.
 */
function shapesOf(spans: readonly Span[], children: readonly number[][]): number[] {
  const [shapes, known] = [Array<number>(spans.length), new Map<string, number>()];
  for (let index = spans.length - 1; index >= 0; index--) {
    const { service, operation_index: operation, statement, error, race_id: race, anomaly } = spans[index]!;
    const inner = children[index]!.map((child) => shapes[child]!);
    const text = `${operation} ${error} ${race} ${anomaly !== null} ${inner.join()} ${service}`;
    const sign = statement !== null || inner.some((shape) => shape > 0) ? 1 : -1;
    if (!known.has(text)) known.set(text, sign * (known.size + 1));
    shapes[index] = known.get(text)!;
  }
  return shapes;
}

/** The longest run that begins at `at`. */
function runAt(shapes: readonly number[], at: number): { period: number; repeats: number } | undefined {
  let best;
  for (let period = 1; period <= MAX_PERIOD; period++) {
    if (!shapes.slice(at, at + period).some((shape) => shape > 0)) continue;
    let end = at + period;
    while (end < shapes.length && shapes[end] === shapes[end - period]) end++;
    const repeats = Math.floor((end - at) / period);
    if (repeats >= MIN_REPEATS && (!best || period * repeats > best.period * best.repeats)) best = { period, repeats };
  }
  return best;
}

/** The runs by the index of their first span, and each span's shape. */
function runsIn(spans: readonly Span[]) {
  const [roots, children] = [[] as number[], spans.map((): number[] => [])];
  for (const [index, { parent }] of spans.entries()) (parent === null ? roots : children[parent]!).push(index);
  const shapes = shapesOf(spans, children);
  const runs = new Map<number, { period: number; repeats: number; indexes: number[] }>();
  for (const siblings of [roots, ...children]) {
    const own = siblings.map((index) => shapes[index]!);
    for (let at = 0; at + MIN_REPEATS <= own.length;) {
      const run = runAt(own, at);
      const end = at + (run ? run.period * run.repeats : 1);
      if (run) runs.set(siblings[at]!, { ...run, indexes: siblings.slice(at, end) });
      at = end;
    }
  }
  return { runs, shapes };
}

/** The spans that the runs would hide, as one list of indexes for each shape. */
function repeatsIn(spans: readonly Span[], { runs, shapes }: ReturnType<typeof runsIn>): Iterable<number[]> {
  const hidden = new Set([...runs.values()].flatMap(({ indexes }) => indexes));
  const byShape = new Map<number, number[]>();
  for (const [index, { parent }] of spans.entries()) {
    if (parent !== null && hidden.has(parent)) hidden.add(index);
    if (!hidden.has(index)) continue;
    const shape = shapes[index]!;
    if (!byShape.has(shape)) byShape.set(shape, []);
    byShape.get(shape)!.push(index);
  }
  return byShape.values();
}

function spanOver(members: readonly Span[]): Span {
  const start = members.reduce((earliest, span) => Math.min(earliest, span.start_ms), Infinity);
  const end = members.reduce((latest, span) => Math.max(latest, span.start_ms + span.duration_ms), 0);
  const critical = members.flatMap((span) => span.critical);
  return { ...members[0]!, start_ms: start, duration_ms: end - start, critical };
}

/** `given` has parents first. No function here recurses, since a trace may be thousands of spans deep. */
export function treeOf(given: readonly Span[], isFolding: boolean): Tree {
  const unmarked = runsIn(given);
  const spans = withSlowRepeats(given, repeatsIn(given, unmarked));
  const runs = isFolding ? (spans === given ? unmarked : runsIn(spans)).runs : undefined;
  const [rows, ofSpan, runOf] = [[] as Row[], [] as Row[], new Map<number, Row>()];
  const add = (parent: Row | undefined, { key, index, span, run }: Pick<Row, 'key' | 'index' | 'span' | 'run'>) => {
    const holds = { spans: 0, error: false, race: false, slow: false };
    const row: Row = { key, index, span, run, parent, level: parent ? parent.level + 1 : 0, children: [], holds };
    parent?.children.push(row);
    rows.push(row);
    return row;
  };
  const seen = new Set<string>();
  for (const [index, span] of spans.entries()) {
    const parent = span.parent === null ? undefined : ofSpan[span.parent];
    // Different spans can share an id.
    const key = seen.has(span.span_id) ? `${span.span_id}.${index}` : span.span_id;
    seen.add(key);
    const found = runs?.get(index);
    if (found) {
      const members = found.indexes.map((member) => spans[member]!);
      const run = { repeats: found.repeats, round: members.slice(0, found.period) };
      const row = add(parent, { key: `run-${key}`, index, span: spanOver(members), run });
      for (const member of found.indexes) runOf.set(member, row);
    }
    ofSpan.push(add(runOf.get(index) ?? parent, { key, index, span }));
  }
  for (const { parent, holds, span, run } of rows.toReversed()) {
    if (!parent) continue;
    parent.holds.spans += holds.spans + (run ? 0 : 1);
    parent.holds.error ||= holds.error || span.error;
    parent.holds.race ||= holds.race || span.race_id !== null;
    parent.holds.slow ||= holds.slow || span.anomaly !== null;
  }
  return { rows, ofSpan, byKey: new Map(rows.map((row) => [row.key, row])) };
}

/** Which rows show their children: the spans above `depth` and no run, apart from the rows that are `toggled`. */
export class Openness {
  constructor(
    private readonly depth: number,
    readonly toggled: ReadonlySet<string>,
  ) {}

  isOpen(row: Row): boolean {
    return (!row.run && row.level < this.depth) !== this.toggled.has(row.key);
  }

  /** With these rows opened if they were closed, and closed if they were open. */
  toggling(rows: readonly Row[]): Openness {
    const toggled = new Set(this.toggled);
    for (const { key } of rows) if (!toggled.delete(key)) toggled.add(key);
    return rows.length > 0 ? new Openness(this.depth, toggled) : this;
  }

  /** With every row above this one open. */
  revealing(row: Row | undefined): Openness {
    return this.toggling(ancestorsOf(row).filter((ancestor) => !this.isOpen(ancestor)));
  }

  visibleIn({ rows }: Tree): Row[] {
    let closedLevel = Infinity;
    return rows.filter((row) => {
      if (row.level > closedLevel) return false;
      closedLevel = this.isOpen(row) ? Infinity : row.level;
      return true;
    });
  }
}

export function ancestorsOf(row: Row | undefined): Row[] {
  const ancestors: Row[] = [];
  for (let above = row?.parent; above; above = above.parent) ancestors.push(above);
  return ancestors;
}
