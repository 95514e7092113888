import type { Message } from './message.js';
import type { ValueMap } from './values.js';

/** From the outside in. An expression sees its own context and those around it. */
export const CONTEXTS = ['resource', 'scope', 'span', 'spanevent'] as const;
export type Context = (typeof CONTEXTS)[number];

/** The field that holds each context's messages in the one around it. Logs and metrics have theirs in the place of spans. */
const FIELDS = [1, 2, 2, 11];

/** What an expression is asked about. */
export interface Item {
  /** One for each context down to its own: ResourceSpans, ScopeSpans, Span, Event. */
  readonly messages: readonly Message[];
  cache?: ValueMap | undefined;
}

export const resourceOf = (item: Item): Message => item.messages[0]!.child(1);
export const scopeOf = (item: Item): Message => item.messages[1]!.child(1);
export const spanOf = (item: Item): Message => item.messages[2]!;

/** Adds the items of a context that lie within `around` and are not removed. */
function collect(parent: Message, around: readonly Message[], context: Context, items: Item[] = []): Item[] {
  for (const message of parent.list(FIELDS[around.length]!)) {
    if (message.isRemoved) continue;
    const messages = [...around, message];
    if (CONTEXTS[around.length] === context) items.push({ messages });
    else collect(message, messages, context, items);
  }
  return items;
}

export const itemsOf = (request: Message, context: Context): Item[] => collect(request, [], context);
export const eventsOf = (span: Item): Item[] => collect(spanOf(span), span.messages, 'spanevent');

export function remove({ messages }: Item): void {
  messages.at(-1)!.isRemoved = true;
}

/** Removes the scopes and resources that have no span left, and returns how many spans are gone in all. */
export function prune(request: Message): number {
  let removed = 0;
  for (const resource of request.list(1)) {
    for (const scope of resource.list(2)) {
      const spans = scope.list(2);
      const gone = resource.isRemoved || scope.isRemoved ? spans : spans.filter((span) => span.isRemoved);
      removed += gone.length;
      scope.isRemoved = gone.length === spans.length;
    }
    resource.isRemoved = resource.list(2).every((scope) => scope.isRemoved);
  }
  return removed;
}
