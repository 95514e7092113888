import { useLayoutEffect, useRef } from 'preact/hooks';
import { useApi } from '../api.js';
import { count } from '../format.js';
import { useParameters } from './parameters.js';

export { useParameters };

/** While the URL says nothing, the first option is in force, unless `value` names another. */
export function Choice({
  name,
  label,
  options,
  value: chosen,
}: {
  name: string;
  label: string;
  options: (readonly [value: string, label: string])[];
  value?: string;
}) {
  const { get, set } = useParameters();
  return (
    <select
      name={name}
      aria-label={label}
      value={chosen ?? get(name)}
      onChange={(event) => set({ [name]: event.currentTarget.value })}
    >
      {options.map(([value, title]) => (
        <option value={value}>{title}</option>
      ))}
    </select>
  );
}

export function ServiceChoice() {
  const { data } = useApi<{ services: { name: string }[] }>('/api/services', 10_000);
  // One that only the URL has is shown too, since it may have sent no span yet.
  const names = new Set([...(data?.services ?? []).map(({ name }) => name), useParameters().get('service')]);
  return (
    <Choice
      name="service"
      label="Service"
      options={[['', 'All services'], ...[...names].filter(Boolean).map((name) => [name, name] as const)]}
    />
  );
}

/** Applies on Enter, and on leaving the field. It edits the first value of a parameter that has several. */
export function Field({ name, label, size, list }: { name: string; label: string; size?: 'narrow'; list?: string }) {
  const { get, all, set } = useParameters();
  const [input, value] = [useRef<HTMLInputElement>(null), get(name)];
  useLayoutEffect(() => void (input.current!.value = value), [value]);
  return (
    <input
      ref={input}
      type="search"
      name={name}
      autocomplete="off"
      class={size}
      list={list}
      aria-label={label}
      placeholder={label}
      onChange={(event) => set({ [name]: [event.currentTarget.value.trim(), ...all(name).slice(1)] })}
    />
  );
}

/** A filter that has no field of its own. A click removes it. */
export function Chip({ label, onRemove }: { label: string; onRemove: () => void }) {
  return (
    <button class="chip" aria-label={`Remove the filter ${label}`} onClick={onRemove}>
      {label} ✕
    </button>
  );
}

/** Checkboxes for two rows to compare. The choice outlasts a change of page or filter. */
export function usePair() {
  const { get, all, set } = useParameters();
  const chosen = all('compare');
  const toggle = (id: string) =>
    set(
      {
        compare: chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen.slice(-1), id],
        page: get('page'),
      },
      { replace: true },
    );
  const checkbox = (id: string) => (
    <input type="checkbox" aria-label="Choose to compare" checked={chosen.includes(id)} onChange={() => toggle(id)} />
  );
  return { chosen, checkbox };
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
  // The last page may have lost its rows, or a link may name one that is gone.
  useLayoutEffect(() => {
    if (page > Math.max(pages, 1)) set({ page: pages > 1 ? String(pages) : undefined }, { replace: true });
  }, [page, pages]);
  if (pages <= 1 || page > pages) return null;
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
