// The tab's history. Each entry remembers where its user was, and how they left each list.
import { navigate, useLocationProperty, usePathname } from 'wouter-preact/use-browser-location';
import { currentPosition, type Position, restorePosition } from './position.js';

interface Entry {
  readonly key: string;
  /** By path: the address of each list when it was last left, and the key of that entry. */
  readonly lists: Readonly<Record<string, { readonly url: string; readonly key: string }>>;
}

const POSITIONS = 'raceway-positions';
const MAX_POSITIONS = 100;

/** By the key of an entry. The browser lets a page write only to the current entry, which Back has already left. */
const positions = new Map(JSON.parse(sessionStorage.getItem(POSITIONS) ?? '[]') as [string, Position][]);
let current = adoptEntry({});

/** A list has an address such as `/traces`, and its items have addresses below that. */
export const isList = (path: string): boolean => !/^\/[^/]+\/./.test(path);

function newEntry(lists: Entry['lists']): Entry {
  return { key: Math.random().toString(36).slice(2), lists };
}

/** An entry that the browser has made has no state yet. */
function adoptEntry(lists: Entry['lists']): Entry {
  if (!history.state) history.replaceState(newEntry(lists), '');
  return history.state as Entry;
}

const savePosition = () => positions.set(current.key, currentPosition());

/** Another view opens at its top. One that was left with this address opens where it was left. */
export function go(url: string, { replace = false } = {}): void {
  const { pathname, search } = location;
  const target = new URL(url, location.href);
  const left = current.lists[target.pathname];
  if (!replace) {
    savePosition();
    const list = isList(pathname) && { [pathname]: { url: pathname + search, key: current.key } };
    current = newEntry({ ...current.lists, ...list });
  }
  navigate(url, { replace, state: current });
  if (target.pathname !== pathname) restorePosition(left?.url === url ? positions.get(left.key) : undefined);
}

/** For the router, so that links and redirects take the same way. */
export const useLocation = (): [string, typeof go] => [usePathname(), go];

/** The address of a list with the filters and the page that it last had. */
export const useListUrl = (path: string): string => useLocationProperty(() => current.lists[path]?.url ?? path);

export function followHistory(): void {
  // The browser would scroll before the view has its data.
  history.scrollRestoration = 'manual';
  addEventListener('popstate', (event) => {
    savePosition();
    current = adoptEntry(current.lists);
    // Without a state it is a link within the page, which the browser follows itself.
    if (event.state) restorePosition(positions.get(current.key));
  });
  addEventListener('pagehide', () => {
    savePosition();
    sessionStorage.setItem(POSITIONS, JSON.stringify([...positions].slice(-MAX_POSITIONS)));
  });
  if (positions.has(current.key)) restorePosition(positions.get(current.key));
}
