// The state of a view lives in its URL, so that every view can be linked to.
import { useLocationProperty } from 'wouter-preact/use-browser-location';
import { go, isList } from '../navigation/history.js';

type Changes = Record<string, string | readonly string[] | undefined>;

/** Browsers refuse a page that changes its URL too often, as a key that is held down would. Safari allows 100 in 30 s. */
const LIMIT = { writes: 50, periodMs: 30_000, thenEveryMs: 1000 };
let writes: number[] = [];
/** A change that is in force, and that the address bar does not show yet. */
let waiting: { from: string; search: string; replace: boolean } | undefined;

const currentSearch = () => (waiting?.from === location.href ? waiting.search : location.search);

function write({ search, replace }: { search: string; replace: boolean }): void {
  waiting = undefined;
  writes.push(performance.now());
  go(location.pathname + search, { replace });
}

function change(search: string, replace: boolean): void {
  if (search === currentSearch()) return;
  writes = writes.filter((time) => time > performance.now() - LIMIT.periodMs);
  if (!waiting && writes.length < LIMIT.writes) return write({ search, replace });
  if (!waiting)
    setTimeout(() => (waiting?.from === location.href ? write(waiting) : (waiting = undefined)), LIMIT.thenEveryMs);
  waiting = { from: location.href, search, replace: replace && (waiting?.replace ?? true) };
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
    /** In a list, Back undoes the change unless it is to `replace` the present state. Within one item, Back leaves the item. */
    set: (changes: Changes, { replace = !isList(location.pathname) } = {}) =>
      change(changed(currentSearch(), changes), replace),
    /** The query that `set` would lead to, for a link or a request. */
    searchWith: (changes: Changes) => changed(search, changes),
  };
}
