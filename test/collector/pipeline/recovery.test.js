import { expect, it, onTestFinished, vi } from 'vitest';
import { startBridge } from '../../support/bridge.js';
import { flatten, otlp, request, span, toOtlp } from '../../support/notation.js';

const HOUR = 3_600_000;

it('takes up a span that came after the rest of its trace had left', async () => {
  const first = await startBridge({ processors: { raceway: { wait: '1h', max_spans_per_trace: 2 } } });
  const [root, early, late] = flatten(request(0, 100, span('early', 10, 20), span('late', 30, 40)));
  // A trace that still waits keeps the note of the other's release in the journal.
  await first.send(toOtlp([...flatten(span('waits', 0, 1)), root, early]));
  await first.stored(2);
  await first.send(toOtlp([late]));
  await first.bridge.stop({ drainMs: 0 });
  const second = await startBridge({}, first.dataDir);
  expect(second.logged()).toContain('Recovered 2 spans from the journal');
  await second.stored(4);
});

it('releases a waiting trace although the clock steps back', async () => {
  const bridge = await startBridge({ processors: { raceway: { wait: '200ms' } } });
  await bridge.send(otlp(span('waits', 0, 1)));
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - HOUR, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  await bridge.stored(1);
  expect(await bridge.metric('raceway_bridge_traces_released_total', 'quiet')).toBe(1);
});
