import { useLayoutEffect, useRef } from 'preact/hooks';
import { useParameters } from './parameters.js';

const PRESETS = { 5: 'Last 5 minutes', 60: 'Last hour', 1440: 'Last day', 10080: 'Last week' };
const MINUTE_MS = 60_000;

/** As a `datetime-local` input wants it: in the browser's zone, and without one. */
function localOf(text: string): string {
  const time = new Date(/^\d+$/.test(text) ? Number(text) : text);
  if (Number.isNaN(time.getTime())) return '';
  return new Date(time.getTime() - time.getTimezoneOffset() * MINUTE_MS).toISOString().slice(0, 19);
}

function Moment({ name, label }: { name: string; label: string }) {
  const { get, set } = useParameters();
  const [input, time] = [useRef<HTMLInputElement>(null), get(name)];
  // A view that refreshes itself must not write over a time that is half typed.
  useLayoutEffect(() => void (input.current!.matches(':focus') || (input.current!.value = localOf(time))), [time]);
  return (
    <input
      ref={input}
      type="datetime-local"
      name={name}
      step="1"
      max="9999-12-31T23:59:59"
      aria-label={label}
      onChange={({ currentTarget: { value, validity } }) =>
        validity.badInput || set({ [name]: value && new Date(value).toISOString() }, { replace: true })
      }
    />
  );
}

/** Sets `time_window_minutes`, or `from` and `to`. `usual` names what the view shows with neither. */
export function TimeRange({ usual = 'Any time' }: { usual?: string }) {
  const { get, set } = useParameters();
  const [minutes, isCustom] = [get('time_window_minutes'), Boolean(get('from') || get('to'))];
  const choose = (value: string) => {
    if (value !== 'custom') return set({ time_window_minutes: value, from: undefined, to: undefined });
    const now = Math.ceil(Date.now() / MINUTE_MS) * MINUTE_MS;
    const from = new Date(now - (Number(minutes) || 60) * MINUTE_MS).toISOString();
    set({ time_window_minutes: undefined, from, to: new Date(now).toISOString() });
  };
  return (
    <span class="group">
      <select
        aria-label="Time"
        value={isCustom ? 'custom' : minutes}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        <option value="">{usual}</option>
        {Object.entries({ ...(minutes && { [minutes]: `Last ${minutes} minutes` }), ...PRESETS }).map(
          ([value, title]) => (
            <option value={value}>{title}</option>
          ),
        )}
        <option value="custom">Choose a range…</option>
      </select>
      {isCustom && (
        <>
          <Moment name="from" label="From" /> to <Moment name="to" label="To" />
        </>
      )}
    </span>
  );
}
