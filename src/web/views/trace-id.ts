/** An id in either spelling, by itself or within a link or a `traceparent` header. */
const WHOLE_ID = /\b([\da-f]{32}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})\b/gi;
/** The beginning of an id, or the end of a link to a trace whose id is shown without its leading zeros. */
const SHORT_ID = /(?:^|\/traces?\/)([\da-f][\da-f-]*)(?:$|[/?#…])/i;

const asHex = (id: string) => id.toLowerCase().replaceAll('-', '');

/** The whole ids in a text. A link may have its id between escapes, as in `%22`. */
export const wholeIdsIn = (text: string): string[] =>
  (text.replace(/%[\da-f]{2}/gi, ' ').match(WHOLE_ID) ?? []).map(asHex);

export function shortIdIn(text: string): string | undefined {
  const id = asHex(SHORT_ID.exec(text.trim())?.[1] ?? '');
  return id.length > 0 && id.length < 32 ? id : undefined;
}
