import type { Request } from '../../causality/model.js';
import { Mark } from '../../otlp/marks.js';
import { Kind, type Span, Status } from '../../otlp/span.js';
import { firstText } from '../../otlp/values.js';
import { engineOf } from '../evidence/statement.js';
import type { Trace } from '../evidence/trace.js';
import type { Access } from './access.js';
import { purposeOf } from './purpose.js';

const MAX_KINDS = 32;
const MAX_LISTED = 4;

/** What a request does that cannot be done twice for free: new rows, messages, and calls that change something. */
export class Effects {
  /** When each was last done. */
  private readonly times = new Map<string, number>();
  private readonly writes: Access[] = [];
  private fetches: { time: number; isQuery: boolean }[] | undefined;

  constructor(
    private readonly trace: Trace,
    private readonly request: Request,
  ) {}

  /** Rows of a log or a session are no effect: making one for each request is what they are for. */
  inserted(table: string, time: number): void {
    if (!purposeOf(table)) this.note(`INSERT INTO ${table}`, time);
  }

  watch(write: Access): void {
    this.writes.push(write);
  }

  /** What the request first fetched from outside Redis between two times, if anything. */
  fetchBetween(from: number, to: number): { isQuery: boolean } | undefined {
    const fetches = (this.fetches ??= this.calls().flatMap(({ span, time }) => fetchOf(span, time)));
    let [low, high] = [0, fetches.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (fetches[middle]!.time < from) low = middle + 1;
      else high = middle;
    }
    return fetches[low] && fetches[low]!.time <= to ? fetches[low] : undefined;
  }

  /** Gives each write the effects that followed its read. After a guarded write, only those that followed the write. */
  finish(): void {
    if (this.writes.length === 0) return;
    for (const { span, time } of this.calls(({ kind, marks }) => kind === Kind.Producer || (marks & Mark.Http) > 0)) {
      const name = effectOf(span);
      if (name) this.note(name, time);
    }
    const lastWrite = new Map(this.writes.map((write) => [write.key, write]));
    for (const write of this.writes) {
      const { ran, change } = write.inferred!;
      const isGuarded = change!.guards.length > 0;
      // A guarded write that is tried again has been seen to fail.
      if (change!.verb === 'insert' || (isGuarded && lastWrite.get(write.key) !== write)) continue;
      const since = isGuarded ? ran.from : write.read!.inferred!.ran.from;
      change!.effects = [...this.times].flatMap(([name, time]) => (time >= since ? name : [])).slice(0, MAX_LISTED);
    }
  }

  private note(name: string, time: number): void {
    if (this.times.size < MAX_KINDS || this.times.has(name)) this.times.set(name, time);
  }

  private calls(wanted: (span: Span) => boolean = () => true): { span: Span; time: number }[] {
    return this.request.members
      .filter((node) => wanted(this.trace.spanOf(node)))
      .map((node) => ({ span: this.trace.spanOf(node), time: this.trace.millis(node.start.time) }))
      .filter(({ span }) => (span.kind === Kind.Client || span.kind === Kind.Producer) && span.status !== Status.Error)
      .sort((a, b) => a.time - b.time);
  }
}

function effectOf(span: Span): string | undefined {
  if (span.kind === Kind.Producer) return 'a message';
  const method = span.marks & Mark.Http && firstText(span.attributes(), 'http.request.method', 'http.method');
  return method && /^(POST|PUT|PATCH|DELETE)$/.test(method) ? `an outgoing ${method}` : undefined;
}

function fetchOf(span: Span, time: number) {
  const attributes = span.attributes();
  if (span.kind !== Kind.Client || engineOf(attributes) === 'redis') return [];
  return { time, isQuery: /^\s*select\b/i.test(firstText(attributes, 'db.query.text', 'db.statement') ?? '') };
}
