// The analysis thread's service without the thread, and with its kept spans in memory.
import { packTraces } from '../../src/collector/isolation/trace-job.js';
import { AnalysisService } from '../../src/collector/processors/detection/analysis.js';
import { writeStamps } from '../../src/collector/processors/detection/stamps.js';
import { encodeRequest } from '../../src/core/otlp/encode.js';
import { scanRequest } from '../../src/core/otlp/scan.js';
import { groupByTrace } from '../../src/core/otlp/span.js';
import { DEFAULT_RULES } from '../../src/core/races/race.js';

const LIMITS = { rememberMs: 120_000, maxSpans: 100_000, memoryBytes: 2 ** 26, resultBytes: 2 ** 24 };

/** Returns a function that analyses spans. Its result also has the stamped `spans`, and those that are `kept`. */
export function openAnalysis(setup) {
  const service = new AnalysisService({ rules: DEFAULT_RULES, accepted: [], ...LIMITS, ...setup }, () => {});
  const keptByTrace = new Map();
  return (released, now = 0) => {
    const { job, spans } = packTraces(Array.from(groupByTrace(released), ([id, spans]) => ({ id, spans })));
    const earlier = encodeRequest(job.ids.flatMap((id) => keptByTrace.get(id) ?? []));
    const analysed = service.analyse({ ...job, earlier, now });
    writeStamps(spans, analysed);
    const kept = scanRequest(analysed.bytes).spans;
    for (const [id, own] of groupByTrace(kept)) keptByTrace.set(id, own);
    return { ...analysed, spans, kept };
  };
}
