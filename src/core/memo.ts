/** What an entry takes beside its key, and beside a result that is as large as its key. An estimate. */
const ENTRY_BYTES = 128;

/** Remembers the results of a pure function of a text. When they pass `maxBytes` it starts again. */
export function memoized<Result>(compute: (text: string) => Result, maxBytes = 2 ** 18): (text: string) => Result {
  const results = new Map<string, Result>();
  let bytes = 0;
  return (text) => {
    if (text.length > maxBytes / 64) return compute(text);
    const known = results.get(text);
    if (known !== undefined || results.has(text)) return known as Result;
    const size = ENTRY_BYTES + 2 * text.length;
    if ((bytes += size) > maxBytes) {
      results.clear();
      bytes = size;
    }
    // A flat copy keeps no larger text alive, and is the quickest to compare.
    const key = JSON.parse(JSON.stringify(text)) as string;
    const result = compute(key);
    results.set(key, result);
    return result;
  };
}
