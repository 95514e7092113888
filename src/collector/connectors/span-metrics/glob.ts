import { LRUCache } from 'lru-cache';
import { compile, patternOfGlob as patternOf } from '../../../core/ottl/patterns.js';

/** Here `*` and `?` stop at a dot. */
export const patternOfGlob = (glob: string): string => patternOf(glob, '[^.]');

/** It remembers its answers, since the same keys come with every span. */
export function globMatcher(glob: string): (key: string) => boolean {
  const pattern = compile(patternOfGlob(glob));
  const answers = new LRUCache<string, boolean>({
    maxSize: 2 ** 18,
    sizeCalculation: (_, key) => key.length + 64,
    memoMethod: (key) => pattern.matches(key),
  });
  return (key) => answers.memo(key);
}
