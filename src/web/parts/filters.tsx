import { useEffect, useRef } from 'preact/hooks';
import { useLocation } from 'wouter-preact';
import { useApi } from '../api.js';
import { count } from '../format.js';
import { useLocationProperty } from 'wouter-preact/use-browser-location';

/** The state of a view lives in its URL, so that every view can be linked to. */
export function useParameters() {
  const [path, navigate] = useLocation();
  const search = useLocationProperty(() => location.search);
  const parameters = new URLSearchParams(search);
  const set = (changes: Record<string, string | undefined>) => {
    const next = new URLSearchParams(location.search);
    for (const [name, value] of Object.entries({ page: undefined, ...changes })) {
      if (value) next.set(name, value);
      else next.delete(name);
    }
    navigate(next.size > 0 ? `${path}?${next}` : path, { replace: true });
  };
  return { search, get: (name: string) => parameters.get(name) ?? '', set };
}

/** The first option is the one that is in force while the URL says nothing. */
export function Choice({
  name,
  label,
  options,
}: {
  name: string;
  label: string;
  options: (readonly [value: string, label: string])[];
}) {
  const { get, set } = useParameters();
  return (
    <select aria-label={label} value={get(name)} onChange={(event) => set({ [name]: event.currentTarget.value })}>
      {options.map(([value, title]) => (
        <option value={value}>{title}</option>
      ))}
    </select>
  );
}

export function ServiceChoice() {
  const { data } = useApi<{ services: { name: string }[] }>('/api/services', 10_000);
  return (
    <Choice
      name="service"
      label="Service"
      options={[['', 'All services'], ...(data?.services ?? []).map(({ name }) => [name, name] as const)]}
    />
  );
}

/** Applies on Enter, and on leaving the field. */
export function Field({ name, label, size }: { name: string; label: string; size?: 'narrow' }) {
  const { get, set } = useParameters();
  const [input, value] = [useRef<HTMLInputElement>(null), get(name)];
  useEffect(() => void (input.current!.value = value), [value]);
  return (
    <input
      ref={input}
      type="search"
      class={size}
      aria-label={label}
      placeholder={label}
      onChange={(event) => set({ [name]: event.currentTarget.value.trim() })}
    />
  );
}

export function Toggle({ name, label, value = 'true' }: { name: string; label: string; value?: string }) {
  const { get, set } = useParameters();
  return (
    <button
      type="button"
      aria-pressed={get(name) === value}
      onClick={() => set({ [name]: get(name) === value ? undefined : value })}
    >
      {label}
    </button>
  );
}

export function Pager({ page, total_pages: pages }: { page: number; total_pages: number }) {
  const { set } = useParameters();
  if (pages <= 1 && page === 1) return null;
  return (
    <nav class="pager" aria-label="Pages">
      <span>
        Page {count(page)} of {count(pages)}
      </span>
      <button disabled={page <= 1} onClick={() => set({ page: String(page - 1) })}>
        Previous
      </button>
      <button disabled={page >= pages} onClick={() => set({ page: String(page + 1) })}>
        Next
      </button>
    </nav>
  );
}
