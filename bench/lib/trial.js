import { setTimeout as sleep } from 'node:timers/promises';
import { offer } from './load.js';
import { startSink } from './sink.js';
import { freeEndpoint, metricOf, quantile, startSubject, until } from './subject.js';

/**
 * Runs one process under a steady load, and measures the `seconds` that follow `warmUp`. Throws unless every span that
 * was acknowledged reaches the sink.
 */
export async function trial(command, configFor, { warmUp, seconds, ...load }) {
  const [sink, listen, api] = [await startSink(), await freeEndpoint(), await freeEndpoint()];
  let config;
  const subject = await startSubject(
    command,
    (folder) => (config = configFor({ listen, api, sink, folder, load })),
    listen,
  );
  try {
    const offering = offer(listen, { ...load, seconds: warmUp + seconds + 0.2 });
    // The slowest exporter sets the pace, so a store that falls behind gains nothing.
    const stored = () => (config.exporters.store ? metricOf(api, 'otelcol_exporter_sent_spans', 'store') : Infinity);
    const reading = async () => ({ stored: await stored(), sunk: sink.spans, cpu: subject.cpuSeconds() });
    await sleep(warmUp * 1000);
    const before = await reading();
    await sleep(seconds * 1000);
    const after = await reading();
    const delivered = Math.min(after.sunk - before.sunk, after.stored - before.stored || Infinity);
    const { spans, latencies } = await offering;
    const [peakMib, { readyMs }] = [subject.peakMib(), subject];
    await until(`${command.at(-1)} to deliver what it acknowledged`, () => sink.spans >= spans, 60);
    const steady = latencies.slice(Math.floor((latencies.length * warmUp) / (warmUp + seconds)));
    return { perCpuSecond: delivered / (after.cpu - before.cpu), peakMib, p99Ms: quantile(steady, 0.99), readyMs };
  } finally {
    await subject.stop();
    sink.close();
  }
}

/** The median of each figure. */
export function medians(results) {
  const median = (key) =>
    quantile(
      results.map((result) => result[key]),
      0.5,
    );
  return Object.fromEntries(Object.keys(results[0]).map((key) => [key, median(key)]));
}
