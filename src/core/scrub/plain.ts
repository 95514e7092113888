import type { Plain } from '../snapshots/model.js';
import { isCardUnder } from './cards.js';
import { PATTERNS } from './patterns.js';
import { Scrubber } from './scrubber.js';

/** All the built-in patterns, for markers without a hash. */
export const builtInScrubber = (): Scrubber => new Scrubber(PATTERNS, undefined);

/** Scrubs a value that JSON can hold. `kind` is set beneath a sensitive name. */
export function scrubPlain(value: Plain, scrubber: Scrubber, kind?: string, name = ''): Plain {
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'string') return kind ? scrubber.value(kind, value, false) : scrubber.text(value, false);
  if (typeof value === 'number') {
    const found =
      kind ?? (scrubber.isOn('credit_card') && isCardUnder(name, String(value)) ? 'credit_card' : undefined);
    return found && scrubber.markerKind(found, String(value)) ? scrubber.value(found, String(value), false) : value;
  }
  if (Array.isArray(value)) return value.map((member) => scrubPlain(member, scrubber, kind));
  const members = Object.entries(value).map(([name, member], index): [string, Plain] => {
    const key = scrubber.text(name, false);
    // Two keys must stay two.
    return [
      key === name ? key : `${key} ${index}`,
      scrubPlain(member, scrubber, kind ?? scrubber.kindOfName(name), name),
    ];
  });
  return Object.fromEntries(members);
}
