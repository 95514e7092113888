/** What this needs of a `Scrubber`. */
interface ValueScrubber {
  kindOfName(name: string): string | undefined;
  kindAfterFlag(flag: string, word: string): string | undefined;
  markerKind(kind: string, text: string): string | undefined;
  value(kind: string, text: string, keyed: boolean): string;
  digits(text: string, keyed: boolean, name: string): string | undefined;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[[\]{}:,]/g;
/** Longer text is scanned as plain text, since parsing takes many times its size in memory. */
const MAX_LENGTH = 2 ** 20;

interface Level {
  readonly isObject: boolean;
  /** Set beneath a sensitive name. */
  readonly kind: string | undefined;
  name: string;
}

export function isJson(text: string): boolean {
  if (text.length > MAX_LENGTH || !/^\s*(?:\{\s*"|\[\s*["{[\d]|")/.test(text) || !/["\]}]$/.test(text.trimEnd()))
    return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Scrubs JSON text value by value, so that it stays valid. What holds no secret stays as it was written. */
export function scrubJson(
  json: string,
  scrubber: ValueScrubber,
  keyed: boolean,
  inString: (text: string) => string,
): string {
  const levels: Level[] = [{ isObject: false, kind: undefined, name: '' }];
  let [sign, previous] = ['', ''];
  return json.replace(TOKEN, (token) => {
    const level = levels.at(-1)!;
    const isKey = level.isObject && sign !== ':';
    const kind = isKey ? undefined : (level.kind ?? (level.isObject ? scrubber.kindOfName(level.name) : undefined));
    if ('[]{}:,'.includes(token)) {
      if (token === '{' || token === '[') levels.push({ isObject: token === '{', kind, name: level.name });
      else if (token === '}' || token === ']') levels.pop();
      sign = token;
      return token;
    }
    const text = token.startsWith('"') ? (JSON.parse(token) as string) : token;
    if (isKey) level.name = text;
    const named = kind ?? (level.isObject || sign !== ',' ? undefined : scrubber.kindAfterFlag(previous, text));
    previous = text;
    const scrubbed =
      named && scrubber.markerKind(named, text)
        ? scrubber.value(named, text, keyed)
        : (scrubber.digits(text, keyed, level.name) ?? inString(text));
    return scrubbed === text ? token : JSON.stringify(scrubbed);
  });
}
