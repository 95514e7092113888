// The state of a view lives in its URL, so that every view can be linked to.
import { navigate, useLocationProperty } from 'wouter-preact/use-browser-location';

type Changes = Record<string, string | readonly string[] | undefined>;

/** Browsers refuse a page that changes its URL too often, as a key that is held down would. Safari allows 100 in 30 s. */
const LIMIT = { writes: 50, periodMs: 30_000, thenEveryMs: 1000 };
let writes: number[] = [];
/** A change that is in force, and that the address bar does not show yet. */
let waiting: { from: string; search: string } | undefined;

const currentSearch = () => (waiting?.from === location.href ? waiting.search : location.search);

function write(search: string): void {
  waiting = undefined;
  writes.push(performance.now());
  navigate(location.pathname + search, { replace: true });
}

function change(search: string): void {
  writes = writes.filter((time) => time > performance.now() - LIMIT.periodMs);
  if (!waiting && writes.length < LIMIT.writes) return write(search);
  if (!waiting)
    setTimeout(
      () => (waiting?.from === location.href ? write(waiting.search) : (waiting = undefined)),
      LIMIT.thenEveryMs,
    );
  waiting = { from: location.href, search };
  dispatchEvent(new Event('replaceState'));
}

/** A query with these changes, and back on its first page unless they name one. An empty value removes its parameter. */
function changed(search: string, changes: Changes): string {
  const next = new URLSearchParams(search);
  for (const [name, value] of Object.entries<Changes[string]>({ page: undefined, ...changes })) {
    const [first, ...more] = [value].flat().filter((text): text is string => Boolean(text));
    if (first) next.set(name, first);
    else next.delete(name);
    for (const text of more) next.append(name, text);
  }
  return next.size > 0 ? `?${next}` : '';
}

export function useParameters() {
  const search = useLocationProperty(currentSearch);
  const parameters = new URLSearchParams(search);
  return {
    search,
    get: (name: string) => parameters.get(name) ?? '',
    all: (name: string) => parameters.getAll(name),
    set: (changes: Changes) => change(changed(currentSearch(), changes)),
    /** The query that `set` would lead to, for a link or a request. */
    searchWith: (changes: Changes) => changed(search, changes),
  };
}
