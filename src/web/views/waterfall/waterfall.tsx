import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { SpanDetail } from '../../../api/span-view.js';
import { useApi } from '../../api.js';
import { Failure } from '../../parts/basics.js';
import { NARROW, useSettled, useWindowWidth } from '../../parts/hooks.js';
import { useParameters } from '../../parts/parameters.js';
import { Controls, KeyHelp } from './controls.js';
import { Details } from './details.js';
import { SpanRow } from './row.js';
import { Ruler } from './ruler.js';
import { useWaterfall, type WaterfallState } from './state.js';
import type { Row, Span, Tree } from './tree.js';

/** Rows have one height, so only those in view need to exist. */
const ROW_PX = { wide: 28, narrow: 48 };
const SPARE_ROWS = 6;
/** The list is shorter than the window by about this much, or more. */
const ABOVE_PX = 200;
const STEPS: Record<string, number> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 20,
  PageUp: -20,
  Home: -Infinity,
  End: Infinity,
};

/** The keys of a tree. Says whether the key is one of them. */
function actOn(key: string, { selected, openness, select, toggle, step }: WaterfallState): boolean {
  const isOpen = selected?.children.length ? openness.isOpen(selected) : undefined;
  if (key in STEPS) step(STEPS[key]!);
  else if (key === 'Escape') select(undefined);
  else if (!selected) return false;
  else if (key === 'ArrowLeft' && isOpen) toggle(selected);
  else if (key === 'ArrowLeft') select(selected.parent ?? selected);
  else if (key === 'ArrowRight' && isOpen) step(1);
  else if ((key === 'ArrowRight' || key === 'Enter') && isOpen !== undefined) toggle(selected);
  else return false;
  return true;
}

/** The spans that hold the text in the URL, and the rows that have such a span beneath them. */
function useMatches(path: string, tree: Tree) {
  const typed = useParameters().get('q').trim();
  const text = useSettled(typed, 150);
  const { data, error, isStale } = useApi<{ spans: number[] }>(
    text ? `${path}/search?q=${encodeURIComponent(text)}` : undefined,
  );
  const [own, above] = useMemo(() => {
    const [rows, ancestors] = [new Set(data?.spans.map((index) => tree.ofSpan[index])), new Set<Row>()];
    for (const row of rows) for (let at = row?.parent; at && !ancestors.has(at); at = at.parent) ancestors.add(at);
    return [rows, ancestors];
  }, [data, tree]);
  return { matches: isStale || text !== typed ? undefined : data?.spans, own, above, error };
}

export function Waterfall({ path, spans }: { path: string; spans: readonly Span[] }) {
  const state = useWaterfall(spans);
  const { selected, visible, position, openness } = state;
  const found = useMatches(path, state.tree);
  const showsPath = Boolean(useParameters().get('critical'));
  const isNarrow = useWindowWidth() <= NARROW;
  const rowPx = isNarrow ? ROW_PX.narrow : ROW_PX.wide;
  const [viewport, [top, setTop]] = [useRef<HTMLDivElement>(null), useState(0)];

  const span = selected?.run ? undefined : selected?.span;
  const asked = useSettled(span, 60);
  const { data: detail, error } = useApi<SpanDetail>(
    span && span === asked ? `${path}/spans/${span.span_id}` : undefined,
  );
  const [before, after] = useMemo(() => [new Set(detail?.before), new Set(detail?.after)], [detail]);
  const sideOf = ({ index }: Row) => (before.has(index) ? 'before' : after.has(index) ? 'after' : 'concurrent');
  const relationOf = (row: Row) =>
    !detail || row === selected || (row.run && sideOf(row) !== sideOf(row.children.at(-1)!)) ? '' : sideOf(row);

  useLayoutEffect(() => {
    const list = viewport.current!;
    const [highest, lowest] = [position * rowPx, (position + 1) * rowPx - list.clientHeight];
    const nearest = Math.min(highest, Math.max(list.scrollTop, lowest));
    // After a jump, what is around the span matters too.
    const isFar = Math.abs(nearest - list.scrollTop) > 2 * rowPx;
    if (position >= 0) list.scrollTop = isFar ? (highest + lowest) / 2 : nearest;
    setTop(list.scrollTop);
  }, [selected]);

  const atOnce = Math.ceil(Math.max(300, innerHeight - ABOVE_PX) / rowPx) + 2 * SPARE_ROWS;
  const first = Math.max(0, Math.min(Math.floor(top / rowPx) - SPARE_ROWS, visible.length - atOnce));
  const shown = visible.slice(first, first + atOnce);
  return (
    <>
      <Controls state={state} matches={found.matches} onJump={() => viewport.current!.focus()} />
      <Failure error={found.error} />
      <div class={`split ${span ? 'open' : ''}`}>
        <section class="card waterfall" style={{ '--row': `${rowPx}px` }}>
          <div class="row ruler">
            <div class="legend">
              {span
                ? ['before', 'concurrent', 'after'].map((name) => <span class={name}>{name}</span>)
                : 'Select a span to see what ran before, beside and after it.'}
            </div>
            <Ruler
              zoom={state.zoom}
              ticks={isNarrow || span ? [0, 0.5, 1] : [0, 0.25, 0.5, 0.75, 1]}
              onZoom={state.setZoom}
            />
          </div>
          <div
            ref={viewport}
            class="rows"
            role="tree"
            aria-label="Spans"
            tabIndex={0}
            aria-activedescendant={selected && shown.includes(selected) ? `row-${selected.key}` : undefined}
            onKeyDown={(event) => event.altKey || event.metaKey || (actOn(event.key, state) && event.preventDefault())}
            onScroll={(event) => setTop(event.currentTarget.scrollTop)}
          >
            <div role="none" style={{ height: `${visible.length * rowPx}px`, paddingTop: `${first * rowPx}px` }}>
              {shown.map((row) => (
                <SpanRow
                  key={row.key}
                  {...{ row, state, showsPath }}
                  relation={relationOf(row)}
                  isMatch={found.own.has(row) || (found.above.has(row) && !openness.isOpen(row))}
                />
              ))}
            </div>
          </div>
        </section>
        {span && <Details span={span} detail={detail} error={error} onClose={() => state.select(undefined)} />}
      </div>
      <KeyHelp />
    </>
  );
}
