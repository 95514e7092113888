import type { SpanFacts } from '../../causality/model.js';
import { append } from '../../multimap.js';
import { Mark } from '../../otlp/marks.js';
import type { Span } from '../../otlp/span.js';
import { firstText } from '../../otlp/values.js';

/** The attributes of spans that were made from the events of Raceway's own SDKs. A thread is one request. */
export const THREAD = {
  id: 'raceway.thread.id',
  /** The span stands for the request as a whole. */
  root: 'raceway.thread.root',
  event: 'raceway.thread.event',
  previous: 'raceway.thread.previous',
} as const;

interface Member {
  readonly index: number;
  readonly isRoot: boolean;
  readonly event: string | undefined;
  readonly previous: string | undefined;
}

/**
 * Puts each thread's events in the order of their `parent_id`s, since the TypeScript SDK's timestamps run backwards
 * within a millisecond, and stretches its request over all of them, however they were batched.
 */
export function orderThreads(spans: readonly Span[], facts: SpanFacts[]): void {
  const threads = new Map<string, Member[]>();
  const taken = new Set<string>();
  for (const [index, span] of spans.entries()) {
    if (!(span.marks & Mark.Thread)) {
      taken.add(span.spanId);
      continue;
    }
    const attributes = span.attributes();
    const [event, previous] = [firstText(attributes, THREAD.event), firstText(attributes, THREAD.previous)];
    append(threads, `${span.process.name} ${firstText(attributes, THREAD.id)}`, {
      index,
      isRoot: attributes.has(THREAD.root),
      event,
      previous,
    });
  }

  const callers = new Set(taken);
  for (const [thread, members] of [...threads].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const roots = members.filter(({ isRoot }) => isRoot);
    const root = roots[0] && facts[roots[0].index]!;
    // Given only a traceparent, these SDKs take the id of the calling span for their own.
    const id = root && (taken.has(root.id) ? `${root.id} ${thread}` : root.id);
    const steps = members.filter(({ isRoot }) => !isRoot);
    let time = root?.start ?? -Infinity;
    for (const copies of inChainOrder(steps, (member) => facts[member.index]!.start ?? 0)) {
      const own = facts[copies[0]!.index]!;
      time = Math.max(time + 1, own.start ?? 0);
      const placed = {
        ...own,
        parentId: id ?? own.parentId,
        start: time,
        end: time,
        coarse: false,
        eventTimes: own.eventTimes.map(() => time),
      };
      for (const { index } of copies) facts[index] = placed;
    }
    if (!root) continue;
    taken.add(root.id);
    const coarse = spans[roots[0]!.index]!.process.attributes.get('telemetry.sdk.language') === 'typescript';
    const whole = {
      ...root,
      id: id!,
      parentId: callers.has(root.id) ? root.id : root.parentId,
      end: Math.max(time, root.start ?? 0),
      coarse,
    };
    for (const { index } of roots) facts[index] = whole;
  }
}

/** Each event with its copies, after the event that it names. Where a link is missing, time decides. */
function inChainOrder(steps: readonly Member[], timeOf: (member: Member) => number): Member[][] {
  const byEvent = new Map<string | undefined, Member[]>();
  for (const step of steps.toSorted((a, b) => timeOf(a) - timeOf(b))) append(byEvent, step.event, step);
  const placed = new Set<Member[]>();
  for (const last of byEvent.values()) {
    const chain = new Set<Member[]>();
    for (
      let link: Member[] | undefined = last;
      link && !placed.has(link) && !chain.has(link);
      link = byEvent.get(link[0]!.previous)
    )
      chain.add(link);
    for (const link of [...chain].reverse()) placed.add(link);
  }
  return [...placed];
}
