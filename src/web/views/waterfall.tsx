import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { SpanDetail, SpanViews } from '../../api/span-view.js';
import { useApi } from '../api.js';
import { duration, hueOf, percent, text } from '../format.js';
import { Badge, Failure, Pairs, Service } from '../parts/basics.js';
import { Toggle, useParameters } from '../parts/filters.js';

type SpanRow = SpanViews['spans'][number];

/** Rows have one height, so only those in view need to exist. */
const ROW = 28;
const SPARE_ROWS = 10;
const STEPS: Record<string, number> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 20,
  PageUp: -20,
  Home: -Infinity,
  End: Infinity,
};

export function Waterfall({ path, spans }: { path: string; spans: readonly SpanRow[] }) {
  const { get, set } = useParameters();
  const [viewport, [top, setTop]] = [useRef<HTMLDivElement>(null), useState(0)];
  const spanId = get('span');
  const selected = useMemo(() => spans.findIndex((span) => span.span_id === spanId), [spans, spanId]);
  const { data: detail, error } = useApi<SpanDetail>(selected < 0 ? undefined : `${path}/spans/${spanId}`);
  const [before, after] = useMemo(() => [new Set(detail?.before), new Set(detail?.after)], [detail]);
  const end = useMemo(
    () => spans.reduce((latest, span) => Math.max(latest, span.start_ms + span.duration_ms), 0.001),
    [spans],
  );

  useEffect(() => {
    const { current } = viewport;
    if (selected >= 0)
      current!.scrollTop = Math.min(
        selected * ROW,
        Math.max(current!.scrollTop, (selected + 1) * ROW - current!.clientHeight),
      );
  }, [selected]);

  const onKeyDown = (event: KeyboardEvent) => {
    const step = STEPS[event.key];
    if (event.key === 'Escape') set({ span: undefined });
    if (step === undefined) return;
    event.preventDefault();
    set({ span: spans[Math.min(spans.length - 1, Math.max(0, selected + step))]!.span_id });
  };
  const relationOf = (index: number) =>
    !detail || index === selected ? '' : before.has(index) ? 'before' : after.has(index) ? 'after' : 'concurrent';
  const first = Math.max(0, Math.floor(top / ROW) - SPARE_ROWS);
  const shown = spans.slice(first, first + Math.ceil(innerHeight / ROW) + 2 * SPARE_ROWS);
  const place = (from: number, to: number) => ({ left: percent(from / end), width: percent((to - from) / end) });

  return (
    <div class={`split ${selected >= 0 ? 'open' : ''}`}>
      <section class="card waterfall">
        <header>
          <div class="legend">
            {selected < 0
              ? 'Select a span to see what happened before it, after it and beside it.'
              : ['before', 'concurrent', 'after'].map((name) => <span class={name}>{name}</span>)}
          </div>
          <Toggle name="critical" label="Critical path" />
        </header>
        <div class="row ruler" aria-hidden="true">
          <span />
          <div class="axis">
            {[0, 0.25, 0.5, 0.75, 1].map((share) => (
              <span style={{ left: percent(share) }}>{duration(share * end)}</span>
            ))}
          </div>
        </div>
        <div
          ref={viewport}
          class="rows"
          role="listbox"
          aria-label="Spans"
          tabIndex={0}
          aria-activedescendant={selected >= first && selected < first + shown.length ? `span-${selected}` : undefined}
          onKeyDown={onKeyDown}
          onScroll={(event) => setTop(event.currentTarget.scrollTop)}
        >
          <div role="none" style={{ height: `${spans.length * ROW}px`, paddingTop: `${first * ROW}px` }}>
            {shown.map((span, offset) => {
              const index = first + offset;
              return (
                <div
                  key={index}
                  id={`span-${index}`}
                  class={`row ${hueOf(span.service)} ${relationOf(index)}`}
                  role="option"
                  aria-selected={index === selected}
                  aria-posinset={index + 1}
                  aria-setsize={spans.length}
                  onClick={() => set({ span: index === selected ? undefined : span.span_id })}
                >
                  <span class="label" style={{ paddingLeft: `${12 + 12 * Math.min(span.depth, 12)}px` }}>
                    <Service name={span.service} />
                    <span class="name">{span.name}</span>
                    <Flags span={span} />
                    <span class="hidden">{relationOf(index)}</span>
                  </span>
                  <span class={`track ${get('critical') && 'dimmed'}`}>
                    <span class="bar" style={place(span.start_ms, span.start_ms + span.duration_ms)} />
                    {get('critical') &&
                      span.critical
                        .slice(0, 200)
                        .map(([from, to]) => <span class="bar on-path" style={place(from, to)} />)}
                  </span>
                  <span class="number">{duration(span.duration_ms)}</span>
                </div>
              );
            })}
          </div>
        </div>
      </section>
      {selected >= 0 && (
        <Details span={spans[selected]!} detail={detail} error={error} onClose={() => set({ span: undefined })} />
      )}
    </div>
  );
}

const Flags = ({ span }: { span: SpanRow }) => (
  <>
    {span.race_id && <Badge tone="critical">race</Badge>}
    {span.error && <Badge tone="warning">error</Badge>}
    {span.anomaly && <Badge tone="warning">slow</Badge>}
  </>
);

const asText = (pairs: object) => Object.fromEntries(Object.entries(pairs).map(([key, value]) => [key, text(value)]));

function Details({
  span,
  detail,
  error,
  onClose,
}: {
  span: SpanRow;
  detail: SpanDetail | undefined;
  error: string | undefined;
  onClose: () => void;
}) {
  return (
    <aside class="card details" aria-label="The selected span">
      <header>
        <h2>{span.name || '(no name)'}</h2>
        <button onClick={onClose} aria-label="Close">
          ✕
        </button>
      </header>
      <div class="body stack" tabIndex={0}>
        <div class="facts">
          <Service name={span.service} />
          <span>{span.kind}</span>
          <span>
            {duration(span.duration_ms)}, from {duration(span.start_ms)}
          </span>
          {span.race_id && <Link href={`/races/${span.race_id}`}>See its race</Link>}
        </div>
        <Failure error={error ?? detail?.status_message} />
        {span.anomaly && <p class="notice warning">{span.anomaly}.</p>}
        {span.skew_ms !== 0 && (
          <p class="notice">
            Drawn {duration(Math.abs(span.skew_ms))} {span.skew_ms > 0 ? 'later' : 'earlier'} than its host's clock
            says, so that it fits its caller.
          </p>
        )}
        {detail && (
          <>
            <h3>Attributes</h3>
            <Pairs of={{ 'span id': span.span_id, ...asText(detail.attributes) }} />
            {detail.events.slice(0, 200).map((event) => (
              <>
                <h3>
                  {event.name} <span class="faint">at {duration(event.offset_ms)}</span>
                </h3>
                <Pairs of={asText(event.attributes)} />
              </>
            ))}
            {detail.links.map((link) => (
              <Link href={`/traces/${link.trace_id}?span=${link.span_id}`}>
                Linked span in {link.trace_id.slice(0, 8)}
              </Link>
            ))}
            <h3>Resource</h3>
            <Pairs of={asText(detail.resource)} />
          </>
        )}
      </div>
    </aside>
  );
}
