// What analysis hands back or remembers is bounded in bytes.
import { expect, it } from 'vitest';
import { requestLimits } from '../../../src/collector/pipeline/request-limits.js';
import { RecentTraces } from '../../../src/collector/processors/detection/recent.js';
import { scanRequest } from '../../../src/core/otlp/scan.js';
import { spansOf, traceOf } from '../../support/analysis.js';
import { openAnalysis } from '../../support/analysis-thread.js';
import { lostUpdate, otlp, span } from '../../support/notation.js';
import { rawRequest, rawSpan, wideJob } from '../../support/poison.js';

const MIB = 2 ** 20;
const clockOf = (view) => view.addedValue('raceway.vector_clock');

const analyse = (json, resultBytes) => openAnalysis({ memoryBytes: MIB, resultBytes })(spansOf(json));

it('cuts the clocks of a wide job to their budget, with a warning, and leaves those of the next trace whole', () => {
  const json = otlp(wideJob(600), span('next', 0, 9, span('a', 1, 5), span('b', 2, 6)));
  const [whole, cut] = [analyse(json, 16 * MIB), analyse(json, MIB)];
  expect(whole.clocks.length).toBeGreaterThan(2 * MIB);
  expect(cut.clocks.length).toBeLessThan(1.05 * MIB);
  expect(cut.spans[600].addedValue('raceway.warning')).toMatch(/^its vector clock was cut to \d+ components$/);
  expect(Math.min(...cut.spans.slice(201, 601).map((view) => JSON.parse(clockOf(view)).length))).toBeGreaterThan(10);
  expect(cut.spans.slice(601).map(clockOf)).toEqual(whole.spans.slice(601).map(clockOf));
});

it('gives up on a trace whose verdicts would not fit, and leaves its spans as they came', () => {
  const { failures, verdicts, spans } = analyse(otlp(...lostUpdate()), 1000);
  expect([failures, verdicts.occurrences, spans[1].added]).toEqual([
    spans.map(({ traceId: id }) => ({ id, failure: 'memory', detail: expect.stringMatching(/^its verdicts take/) })),
    [],
    undefined,
  ]);
});

it('recalls for a late span only the clocks that it needs, and lets no trace push out all others', () => {
  const [recent, small, wide] = [
    new RecentTraces(MIB),
    traceOf(otlp(span('small', 0, 1))),
    traceOf(otlp(wideJob(600))),
  ];
  for (const trace of [small, wide]) {
    trace.stampClocks();
    recent.remember(trace.id, trace.spans, trace.graph.laneNames, undefined, 0);
  }
  recent.expire(0);
  expect(recent.recall(small.id, [])).toBeDefined();
  expect([...recent.recall(wide.id, [wide.spans[1]]).clocks.values()]).toEqual([
    clockOf(wide.spans[0]),
    clockOf(wide.spans[1]),
    '[["nightly-report-generator#worker-7f9c/200",1]]',
  ]);
});

it('refuses a request with more spans, or a larger span, than the heap could hold', () => {
  const scan = (spans) => () => scanRequest(rawRequest(spans), undefined, requestLimits(2 * 4096));
  const events = Buffer.alloc(300, Buffer.of(0x5a, 0));
  expect(scan([rawSpan(), rawSpan()])).not.toThrow();
  expect(scan([rawSpan(), rawSpan(), rawSpan()])).toThrow('the request holds more than 2 spans');
  expect(scan([rawSpan(events)])).toThrow("a span or resource has 328 bytes, and this bridge's heap allows 256");
});
