import type { Span } from '../core/otlp/span.js';
import { asText, type Attributes } from '../core/otlp/values.js';
import type { Trace } from '../core/races/evidence/trace.js';

/** A search is asked for again with each key that is typed. */
const texts = new WeakMap<Trace, string[]>();

const pairsIn = (attributes: Attributes) => Array.from(attributes, ([key, value]) => `${key}=${asText(value) ?? ''}`);

function textOf(span: Span): string {
  const events = span.events().flatMap(({ name, attributes }) => [name, ...pairsIn(attributes)]);
  const parts = [span.name, span.process.service, span.spanId, span.statusMessage, ...pairsIn(span.attributes())];
  return parts.concat(events).join('\n').toLowerCase();
}

/** The indexes, in the waterfall's order, of the spans that hold the text in any case. */
export function spansHolding(trace: Trace, text: string): number[] {
  if (!texts.has(trace))
    texts.set(
      trace,
      trace.graph.nodes.map((node) => textOf(trace.spanOf(node))),
    );
  const wanted = text.toLowerCase();
  return texts.get(trace)!.flatMap((own, index) => (own.includes(wanted) ? index : []));
}
