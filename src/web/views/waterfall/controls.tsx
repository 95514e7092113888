import { useEffect, useMemo, useRef } from 'preact/hooks';
import { count } from '../../format.js';
import { Toggle } from '../../parts/filters.js';
import { useParameters } from '../../parts/parameters.js';
import type { WaterfallState } from './state.js';

const KEYS = {
  '↑ ↓': 'select',
  '← →': 'collapse, expand',
  '[ ]': 'all',
  '/': 'find',
  n: 'next match',
  e: 'next error',
  r: 'next race',
  Shift: 'previous',
  s: 'slowest span',
  '+ − 0': 'zoom',
  z: 'zoom to the span',
  'a d': 'move left, right',
};

export const KeyHelp = () => (
  <p class="keys">
    {Object.entries(KEYS).map(([keys, meaning]) => (
      <span>
        <kbd>{keys}</kbd> {meaning}
      </span>
    ))}
  </p>
);

/** Listens on the whole page, apart from its fields. */
function useKeys(act: (event: KeyboardEvent) => (() => void) | undefined): void {
  const latest = useRef(act);
  latest.current = act;
  useEffect(() => {
    const onKeyDown = (event: KeyboardEvent) => {
      const isShortcut = event.metaKey || (event.ctrlKey || event.altKey) !== event.getModifierState('AltGraph');
      const action = isShortcut || event.target instanceof HTMLInputElement ? undefined : latest.current(event);
      if (action) event.preventDefault();
      action?.();
    };
    addEventListener('keydown', onKeyDown);
    return () => removeEventListener('keydown', onKeyDown);
  }, []);
}

/** `matches` is nothing while there is no answer for the text in the field. `onJump` moves the focus to the rows. */
export function Controls({
  state,
  matches,
  onJump,
}: {
  state: WaterfallState;
  matches: readonly number[] | undefined;
  onJump: () => void;
}) {
  const { get, set } = useParameters();
  const { tree, selected, zoom, setZoom } = state;
  const [errors, races] = useMemo(
    () => [
      tree.ofSpan.flatMap(({ span, index }) => (span.error ? index : [])),
      tree.ofSpan.flatMap(({ span, index }) => (span.race_id ? index : [])),
    ],
    [tree],
  );
  const hasRuns = useMemo(() => tree.rows.length > tree.ofSpan.length, [tree]);

  // Enter may come before the answer does.
  const awaited = useRef<1 | -1>();
  const toMatch = (direction: 1 | -1) => (matches ? state.jump(matches, direction) : (awaited.current = direction));
  useEffect(() => {
    if (matches && awaited.current) state.jump(matches, awaited.current);
    if (matches) awaited.current = undefined;
  }, [matches]);

  const centre = selected && selected.span.start_ms + selected.span.duration_ms / 2;
  const [zoomIn, zoomOut] = [() => setZoom(zoom.scaled(0.5, centre)), () => setZoom(zoom.scaled(2))];
  const showAll = () => set({ zoom: undefined });
  useKeys(({ key, shiftKey }) => {
    const jumpTo = (indexes: readonly number[]) => () => (state.jump(indexes, shiftKey ? -1 : 1), onJump());
    const actions: Record<string, (() => void) | undefined> = {
      n: jumpTo(matches ?? []),
      e: jumpTo(errors),
      r: jumpTo(races),
      s: () => (state.selectSlowest(), onJump()),
      '[': state.collapseAll,
      ']': state.expandAll,
      '+': zoomIn,
      '=': zoomIn,
      '-': zoomOut,
      0: showAll,
      z: selected && (() => setZoom(zoom.around(selected.span.start_ms, selected.span.duration_ms))),
      a: () => setZoom(zoom.between(-0.25, 0.75)),
      d: () => setZoom(zoom.between(0.25, 1.25)),
    };
    return actions[key.toLowerCase()];
  });

  const tally = (indexes: readonly number[]) => {
    const at = selected && !selected.run ? indexes.indexOf(selected.index) : -1;
    return `${at < 0 ? '' : `${count(at + 1)} of `}${count(indexes.length)}`;
  };
  const next = (noun: string, indexes: readonly number[]) =>
    indexes.length > 0 && (
      <button onClick={() => state.jump(indexes, 1)}>
        Next {noun} <span class="faint">{tally(indexes)}</span>
      </button>
    );
  return (
    <div class="filters">
      <input
        type="search"
        aria-label="Find any text in spans"
        placeholder="Find any text in spans"
        value={get('q')}
        onInput={(event) => set({ q: event.currentTarget.value })}
        onKeyDown={({ key, shiftKey }) =>
          key === 'Enter' ? toMatch(shiftKey ? -1 : 1) : key === 'ArrowDown' && onJump()
        }
      />
      <span role="status" class="faint">
        {get('q').trim() && matches && (matches.length > 0 ? next('match', matches) : 'No span matches')}
      </span>
      {next('error', errors)}
      {next('race', races)}
      <button title="The span below the root with the most time outside its children" onClick={state.selectSlowest}>
        Slowest span
      </button>
      <span class="group">
        <button onClick={state.collapseAll}>Collapse all</button>
        <button onClick={state.expandAll}>Expand all</button>
        {(hasRuns || get('fold')) && <Toggle name="fold" value="false" label="Unfold repeats" />}
      </span>
      <span class="group">
        <button aria-label="Zoom in" onClick={zoomIn}>
          +
        </button>
        <button aria-label="Zoom out" disabled={zoom.isWhole} onClick={zoomOut}>
          −
        </button>
        <button disabled={zoom.isWhole} onClick={showAll}>
          Reset zoom
        </button>
        <Toggle name="critical" label="Critical path" />
      </span>
    </div>
  );
}
