import type { Pattern, Range } from '../../../core/scrub/patterns.js';
import { compile } from '../regex.js';

/** Each search may read to the end of the text, so only a bound on their number keeps the whole linear. */
const MAX_SEARCHES = 100;

export function usersPattern(kind: string, source: string): Pattern {
  const compiled = compile(source);
  const find = (text: string) => {
    const ranges: Range[] = [];
    if (!compiled.test(text)) return ranges;
    for (const matcher = compiled.matcher(text); matcher.find();) {
      if (ranges.length === MAX_SEARCHES) return [...ranges, [matcher.start(), text.length] as const];
      ranges.push([matcher.start(), matcher.end()]);
    }
    return ranges;
  };
  return { kind, find };
}
