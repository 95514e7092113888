import type { ShownFinding } from '../../../api/findings/lists.js';
import { count, percent, plural } from '../../format.js';

type History = ShownFinding['history'];

const BARS = 30;
/** In minutes. Each period of the API's is one of these, and divides those after it. */
const STEPS = [1, 5, 15, 60, 360, 1440, 10_080, 40_320];

/** Bars of one length that end now, and reach back to the first count if they can. */
function barsOf({ step_seconds: seconds, counts }: History) {
  const periods = counts.map(({ time, count }) => [Date.parse(time), count] as const);
  const end = Math.max(Date.now(), ...periods.map(([time]) => time));
  const isLongEnough = (minutes: number) =>
    minutes * 60 >= seconds && end - (periods[0]?.[0] ?? end) < (BARS - 1) * minutes * 60_000;
  const stepMs = (STEPS.find(isLongEnough) ?? STEPS.at(-1)!) * 60_000;
  const first = Math.floor(end / stepMs) - BARS + 1;
  const bars = Array.from({ length: BARS }, (_, at) => ({ start: (first + at) * stepMs, count: 0 }));
  for (const [time, count] of periods) {
    const bar = bars[Math.floor(time / stepMs) - first];
    if (bar) bar.count += count;
  }
  return { bars, stepMs };
}

function lengthOf(ms: number): string {
  if (ms < 3_600_000) return plural(ms / 60_000, 'minute');
  return ms < 86_400_000 ? plural(ms / 3_600_000, 'hour') : plural(ms / 86_400_000, 'day');
}

const timeOf = (ms: number) => new Date(ms).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });

/** A finding's count over time. */
export function HistoryChart({ history, isLarge }: { history: History; isLarge?: boolean }) {
  const { bars, stepMs } = barsOf(history);
  const [most, sum] = [Math.max(...bars.map((bar) => bar.count)), bars.reduce((all, bar) => all + bar.count, 0)];
  const label = `${plural(sum, 'time')} since ${timeOf(bars[0]!.start)}, at most ${count(most)} in ${lengthOf(stepMs)}`;
  return (
    <div class={`history ${isLarge ? 'large' : ''}`}>
      {isLarge && (
        <small aria-hidden="true">
          At most {count(most)} in {lengthOf(stepMs)}
        </small>
      )}
      <div class="bars" role="img" aria-label={label} title={label}>
        {bars.map((bar) => (
          <span title={isLarge ? `${timeOf(bar.start)}: ${count(bar.count)}` : undefined}>
            {bar.count > 0 && <span style={{ height: percent(bar.count / most) }} />}
          </span>
        ))}
      </div>
      {isLarge && (
        <div class="facts" aria-hidden="true">
          <span>{timeOf(bars[0]!.start)}</span>
          <span>now</span>
        </div>
      )}
    </div>
  );
}
