import { useMemo } from 'preact/hooks';
import { useParameters } from '../../parts/parameters.js';
import { slowestOf } from './slowness.js';
import { ancestorsOf, Openness, type Row, type Span, treeOf } from './tree.js';
import { Zoom } from './zoom.js';

/** Keeps the URL within what a server takes. The rows that were toggled longest ago go back to how they were. */
const MAX_TOGGLED = 200;

const listed = ({ toggled }: Openness) => [...toggled].slice(-MAX_TOGGLED).join('_');

/** What a waterfall shows, as its URL says, and the ways to change that. */
export function useWaterfall(spans: readonly Span[]) {
  const { get, set } = useParameters();
  const tree = useMemo(() => treeOf(spans, get('fold') !== 'false'), [spans, get('fold')]);
  const whole = useMemo(
    () => spans.reduce((latest, span) => Math.max(latest, span.start_ms + span.duration_ms), 0.001),
    [spans],
  );
  const [selected, zoom] = [tree.byKey.get(get('span')), Zoom.parse(whole, get('zoom'))];
  const stated = useMemo(
    () => new Openness(Number(get('depth')) || Infinity, new Set(get('toggled').split('_').filter(Boolean))),
    [get('depth'), get('toggled')],
  );
  // A link from elsewhere names a span, and knows nothing of the run that hides it.
  const openness = useMemo(() => stated.revealing(selected), [stated, selected]);
  const visible = useMemo(() => openness.visibleIn(tree), [openness, tree]);
  const position = useMemo(() => (selected ? visible.indexOf(selected) : -1), [visible, selected]);

  const select = (row: Row | undefined) =>
    set({
      span: row?.key,
      toggled: listed(openness.revealing(row)),
      zoom: String(row ? zoom.showing(row.span.start_ms, row.span.duration_ms) : zoom),
    });
  return {
    ...{ tree, selected, zoom, openness, visible, position, select },
    setZoom: (next: Zoom) => set({ zoom: String(next) }),
    step: (rows: number) => select(visible[Math.min(visible.length - 1, Math.max(0, position + rows))]),
    toggle: (row: Row) =>
      set({
        toggled: listed(openness.toggling([row])),
        span: ancestorsOf(selected).includes(row) ? row.key : selected?.key,
      }),
    collapseAll: () => set({ depth: '1', toggled: undefined, span: undefined }),
    expandAll: () => set({ depth: undefined, toggled: undefined }),
    /** Selects the next of these spans, or the one before, and goes round at the ends. */
    jump(indexes: readonly number[], direction: 1 | -1) {
      const at = selected ? selected.index - (selected.run ? 0.5 : 0) : -1;
      const next =
        direction > 0
          ? (indexes.find((index) => index > at) ?? indexes[0])
          : (indexes.findLast((index) => index < at) ?? indexes.at(-1));
      if (next !== undefined) select(tree.ofSpan[next]);
    },
    selectSlowest: () => select(tree.ofSpan[slowestOf(spans)]),
  };
}

export type WaterfallState = ReturnType<typeof useWaterfall>;
