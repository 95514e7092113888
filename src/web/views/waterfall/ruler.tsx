import { useState } from 'preact/hooks';
import { duration, percent } from '../../format.js';
import type { Zoom } from './zoom.js';

/** A shorter drag is a click. */
const MIN_DRAG = 0.01;

/** The time axis. Dragging along it zooms in. */
export function Ruler({ zoom, ticks, onZoom }: { zoom: Zoom; ticks: number[]; onZoom: (zoom: Zoom) => void }) {
  const [drag, setDrag] = useState<[begin: number, end: number]>();
  const shareOf = ({ currentTarget, clientX }: PointerEvent) => {
    const { left, width } = (currentTarget as Element).getBoundingClientRect();
    return Math.min(1, Math.max(0, (clientX - left) / width));
  };
  const finish = (event: PointerEvent) => {
    const [from, to] = drag ? [Math.min(drag[0], shareOf(event)), Math.max(drag[0], shareOf(event))] : [0, 0];
    if (to - from > MIN_DRAG) onZoom(zoom.between(from, to));
    setDrag(undefined);
  };
  // Far into a trace, the times of a short stretch would all be rounded to the same text.
  const labelOf = (share: number) =>
    share === 0 ? duration(zoom.from) : `${zoom.from > 0 ? '+' : ''}${duration(share * zoom.length)}`;
  return (
    <div
      class="axis"
      title="Drag to zoom"
      aria-hidden="true"
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        setDrag([shareOf(event), shareOf(event)]);
      }}
      onPointerMove={(event) => drag && setDrag([drag[0], shareOf(event)])}
      onPointerUp={finish}
      onPointerCancel={() => setDrag(undefined)}
      style={drag && { '--from': percent(Math.min(...drag)), '--to': percent(Math.max(...drag)) }}
    >
      {ticks.map((share) => (
        <span style={{ left: percent(share) }}>{labelOf(share)}</span>
      ))}
    </div>
  );
}
