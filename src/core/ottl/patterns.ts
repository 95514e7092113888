import { createRequire } from 'node:module';
import type { Matcher, RE2JS } from 're2js';

/** A user's regular expression, in RE2's syntax as in the Collector. Matching it takes linear time. */
export function compile(source: string): RE2JS {
  // Loaded on first use, since most configs have no pattern.
  const re2 = createRequire(import.meta.url)('re2js') as typeof import('re2js');
  return re2.RE2JS.compile(source);
}

/**
 * The regular expression for a glob. `*` and `?` stand for characters of the class `one`, and `**` for any; `[a-z]`,
 * `[!a-z]` and `{a,b}` are as in a shell.
 */
export function patternOfGlob(glob: string, one = '.'): string {
  const wildcards: Record<string, string> = { '**': '.*', '*': `${one}*`, '?': one };
  let depth = 0;
  const pattern = glob.replace(/\*\*|\[[^\]]*\]?|\\?[^]/gu, (token) => {
    if (token.startsWith('[')) return token.replace(/^\[!/, '[^');
    if (token === '{') return (depth++, '(?:');
    if (token === '}' && depth > 0) return (depth--, ')');
    if (token === ',' && depth > 0) return '|';
    return wildcards[token] ?? `\\x{${token.codePointAt(token.length > 1 && token[0] === '\\' ? 1 : 0)!.toString(16)}}`;
  });
  return `(?s)^${pattern}$`;
}

/** The named groups of the first match, in their order. One that took no part is empty. */
export function namedGroups(pattern: RE2JS, text: string): [string, string][] {
  const matcher = pattern.matcher(text);
  return matcher.find() ? Object.keys(pattern.namedGroups()).map((name) => [name, matcher.group(name) ?? '']) : [];
}

/** Fills in `$1`, `${1}`, `$name` and `$$` as Go does: the name is as long as it can be, and an unknown one is empty. */
function expand(template: string, matcher: Matcher): string {
  return template.replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (_, bare?: string, braced?: string) => {
    const name = bare ?? braced;
    if (name === undefined) return '$';
    if (/^(0|[1-9]\d*)$/.test(name)) return +name <= matcher.groupCount() ? (matcher.group(+name) ?? '') : '';
    return Object.hasOwn(matcher.namedGroups, name) ? (matcher.group(name) ?? '') : '';
  });
}

/** Replaces every match with what `finish` makes of the filled template. An empty match right after another is none. */
export function replaceAll(pattern: RE2JS, text: string, template: string, finish = (part: string) => part): string {
  if (!pattern.test(text)) return text;
  const matcher = pattern.matcher(text);
  let [result, copied, lastEnd] = ['', 0, -1];
  for (let from = 0; from <= text.length && matcher.find(from);) {
    const [start, end] = [matcher.start(), matcher.end()];
    if (end !== lastEnd) result += text.slice(copied, start) + finish(expand(template, matcher));
    copied = lastEnd = end;
    from = end > start ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
  }
  return result + text.slice(copied);
}
