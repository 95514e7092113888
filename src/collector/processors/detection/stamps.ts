// Carries the attributes that analysis wrote on its copies of the spans back to the spans themselves.
import type { Span } from '../../../core/otlp/span.js';
import { VECTOR_CLOCK } from '../../../core/races/evidence/trace.js';

export interface Stamps {
  /** A line with each span's clock, which is JSON and so has no line break of its own. */
  readonly clocks: string;
  /** The few other attributes, each with the position of its span. */
  readonly others: [index: number, key: string, value: string][];
}

export function readStamps(spans: readonly Span[]): Stamps {
  const others: Stamps['others'] = [];
  const clocks = spans.map(({ added = [] }, index) => {
    let clock = '';
    for (let at = 0; at < added.length; at += 2) {
      if (added[at] === VECTOR_CLOCK) clock = added[at + 1]!;
      else others.push([index, added[at]!, added[at + 1]!]);
    }
    return clock;
  });
  return { clocks: `${clocks.join('\n')}\n`, others };
}

export function writeStamps(spans: readonly Span[], { clocks, others }: Stamps): void {
  let from = 0;
  for (const span of spans) {
    const to = clocks.indexOf('\n', from);
    if (to > from) span.set(VECTOR_CLOCK, clocks.slice(from, to));
    from = to + 1;
  }
  for (const [index, key, value] of others) spans[index]!.set(key, value);
}
