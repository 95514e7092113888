import { LRUCache } from 'lru-cache';
import { compile } from '../../processors/regex.js';

const WILDCARDS: Record<string, string> = { '**': '.*', '*': '[^.]*', '?': '[^.]' };

/** `*` and `?` stop at a dot and `**` does not; `[a-z]`, `[!a-z]` and `{a,b}` are as in a shell. */
export function patternOfGlob(glob: string): string {
  let depth = 0;
  const pattern = glob.replace(/\*\*|\[[^\]]*\]?|\\?[^]/gu, (token) => {
    if (token.startsWith('[')) return token.replace(/^\[!/, '[^');
    if (token === '{') return (depth++, '(?:');
    if (token === '}' && depth > 0) return (depth--, ')');
    if (token === ',' && depth > 0) return '|';
    return WILDCARDS[token] ?? `\\x{${token.codePointAt(token.length > 1 && token[0] === '\\' ? 1 : 0)!.toString(16)}}`;
  });
  return `(?s)${pattern}`;
}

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
