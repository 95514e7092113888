// The steps of a schedule, with what the API adds to the stored accesses.
import type { Finding } from '../../core/races/findings/finding.js';
import type { AccessView } from '../../core/races/findings/occurrence.js';
import type { Certainty } from '../../core/races/race.js';
import { type RowOrder, withRowOrder } from './lock-rows.js';
import { type SourceLink, sourceUrl } from './source-links.js';

export type Step = AccessView & RowOrder & { readonly source_url?: string | undefined };

export function withSteps<Item extends Finding<Certainty>>(item: Item, links: readonly SourceLink[] = []): Item {
  const stepsOf = (accesses: readonly AccessView[]): Step[] =>
    withRowOrder(accesses).map((access) => ({ ...access, source_url: sourceUrl(access, links) }));
  const examples = item.examples.map((example) => ({ ...example, accesses: stepsOf(example.accesses) }));
  return { ...item, accesses: stepsOf(item.accesses), examples };
}
