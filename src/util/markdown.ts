/** Text that Markdown shows as it is, on one line. */
export const markdownText = (text: string): string =>
  text.replace(/\s+/g, ' ').replace(/[\\`*_[\]<>|&~#$!@]|:(?=\/\/)/g, '\\$&');

const longestTicks = (text: string) =>
  (text.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length), 0);

/** Code within a line, which nothing in the text can end. */
export function markdownCode(text: string): string {
  const line = text.replace(/\s+/g, ' ').trim() || ' ';
  const [ticks, space] = ['`'.repeat(longestTicks(line) + 1), line.includes('`') ? ' ' : ''];
  return ticks + space + line + space + ticks;
}
