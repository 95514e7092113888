import { count, duration, hueOf, percent } from '../../format.js';
import { Badge, Service } from '../../parts/basics.js';
import type { WaterfallState } from './state.js';
import type { Row } from './tree.js';

const MAX_INDENT = 12;
const MAX_SEGMENTS = 200;

function Name({ row: { span, run } }: { row: Row }) {
  if (run) {
    const round = run.round.map(({ operation }) => operation).join('; ');
    return (
      <>
        <Badge>{count(run.repeats)}×</Badge>
        <span class="name" title={round}>
          {round}
        </span>
      </>
    );
  }
  const { name, statement } = span;
  // Many instrumentations name a span after the first word of its statement.
  const isRepeated = statement?.toLowerCase().startsWith(name.toLowerCase());
  return (
    <span class="name" title={statement ?? name}>
      {isRepeated ? statement : name}
      {statement && !isRepeated && <span class="faint"> {statement}</span>}
    </span>
  );
}

export function SpanRow({
  row,
  state: { selected, openness, zoom, select, toggle },
  relation,
  isMatch,
  showsPath,
}: {
  row: Row;
  state: WaterfallState;
  relation: string;
  isMatch: boolean;
  showsPath: boolean;
}) {
  const { span, run, holds } = row;
  const isOpen = row.children.length > 0 ? openness.isOpen(row) : undefined;
  const hidden = isOpen === false ? holds : undefined;
  const bars = (kind: string, stretches: readonly (readonly [number, number])[]) =>
    stretches
      .filter(([from, to]) => zoom.shareOf(to) >= 0 && zoom.shareOf(from) <= 1)
      .slice(0, MAX_SEGMENTS)
      .map(([from, to]) => {
        const [left, right] = [Math.max(0, zoom.shareOf(from)), Math.min(1, zoom.shareOf(to))];
        return <span class={`bar ${kind}`} style={{ left: percent(left), width: percent(right - left) }} />;
      });
  return (
    <div
      id={`row-${row.key}`}
      class={`row ${hueOf(span.service)} ${relation} ${isMatch ? 'match' : ''}`}
      style={{ '--level': Math.min(row.level, MAX_INDENT) }}
      role="treeitem"
      aria-level={row.level + 1}
      aria-selected={row === selected}
      aria-expanded={isOpen}
      onClick={() => (run ? toggle(row) : select(row === selected ? undefined : row))}
    >
      <span class="label">
        <span
          class="twisty"
          aria-hidden="true"
          onClick={isOpen === undefined ? undefined : (event) => (event.stopPropagation(), toggle(row))}
        />
        <Service name={span.service} />
        <Name row={row} />
        {hidden && !run && <Badge>+{count(hidden.spans)}</Badge>}
        {(span.race_id || hidden?.race) && <Badge tone="critical">race</Badge>}
        {(span.error || hidden?.error) && <Badge tone="warning">error</Badge>}
        {(span.anomaly || hidden?.slow) && <Badge tone="warning">slow</Badge>}
        <span class="hidden">{isMatch ? `match ${relation}` : relation}</span>
      </span>
      <span class={`track ${showsPath ? 'dimmed' : ''}`}>
        {bars(run ? 'run' : '', [[span.start_ms, span.start_ms + span.duration_ms]])}
        {showsPath && bars('on-path', span.critical)}
      </span>
      <span class="number">{duration(span.duration_ms)}</span>
    </div>
  );
}
