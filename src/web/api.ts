import { useEffect, useState } from 'preact/hooks';

const TOKEN = 'raceway-token';
export const LOCKED = 'raceway-locked';

/** The token lasts as long as the tab. */
export const hasToken = (): boolean => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token: string): void => sessionStorage.setItem(TOKEN, token);

class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

async function send(path: string, method = 'GET', body?: unknown): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN);
  const headers = { 'content-type': 'application/json', ...(token && { 'x-api-key': token }) };
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error('The bridge does not answer. Is it still running?');
  });
  if (response.status === 401) dispatchEvent(new Event(LOCKED));
  if (response.ok) return response;
  // A proxy in between answers with a page of its own.
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new Refused(response.status, error ?? `The bridge could not be asked: the answer was ${response.status}.`);
}

export async function call<T>(path: string, method?: string, body?: unknown): Promise<T> {
  return ((await (await send(path, method, body)).json()) as { data: T }).data;
}

/** A plain link could not carry the token. */
export async function download(path: string): Promise<void> {
  const response = await send(path);
  const href = URL.createObjectURL(await response.blob());
  const name = /filename="?([^";]+)/.exec(response.headers.get('content-disposition') ?? '')?.[1];
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

export interface Loaded<T> {
  readonly data?: T | undefined;
  readonly error?: string | undefined;
  /** The HTTP status of the error. */
  readonly status?: number | undefined;
  /** The data is still that of an earlier filter. */
  readonly isStale: boolean;
  readonly reload: () => void;
}

/** The data of a route, fetched again every `everyMs` while the tab is visible. */
export function useApi<T>(path: string | undefined, everyMs = 0): Loaded<T> {
  const [state, setState] = useState<{ path?: string; data?: T | undefined; error?: string; status?: number }>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let [timer, isWanted] = [0, path !== undefined];
    const load = async (isFirst: boolean) => {
      if (isWanted && (isFirst || !document.hidden)) {
        const next = await call<T>(path!).then(
          (data) => ({ data }),
          (error: Error) => ({ error: error.message, status: error instanceof Refused ? error.status : undefined }),
        );
        if (isWanted) setState((old) => ({ path, data: old.path === path ? old.data : undefined, ...next }));
      }
      if (isWanted && everyMs) timer = window.setTimeout(() => void load(false), everyMs);
    };
    void load(true);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [path, everyMs, round]);
  // While a filter changes, the old list stays, so that the page does not jump.
  const isSameRoute = state.path?.split('?')[0] === path?.split('?')[0];
  return { ...(isSameRoute && state), isStale: state.path !== path, reload: () => setRound((count) => count + 1) };
}

export interface Settings {
  readonly version: string;
  readonly trace_links: { name: string; url: string }[];
  readonly endpoints: Record<string, string | undefined>;
}
