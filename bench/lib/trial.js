import { setTimeout as sleep } from 'node:timers/promises';
import { offer } from './load.js';
import { startSink } from './sink.js';
import { freeEndpoint, metricOf, quantile, startSubject, until } from './subject.js';
import { trafficOf } from './traffic.js';

const POLL_MS = 250;

/**
 * Runs one process under a steady load, and measures the `seconds` that follow `warmUp`. With a `backlog`, the load
 * pauses while so many spans are undelivered. Throws unless every span that was acknowledged reaches the sink.
 */
export async function trial(command, configFor, { warmUp, seconds, backlog = Infinity, ...load }) {
  trafficOf(load.traffic, load.encoding);
  const [sink, listen, api] = [await startSink(), await freeEndpoint(), await freeEndpoint()];
  let config;
  const subject = await startSubject(
    command,
    (folder) => (config = configFor({ listen, api, sink, folder, load })),
    listen,
  );
  let stored = config.exporters.store ? 0 : Infinity;
  const readStored = async () => {
    if (config.exporters.store) stored = await metricOf(api, 'otelcol_exporter_sent_spans', 'store');
  };
  // If the store cannot be asked, the next reading fails.
  const polling = backlog < Infinity ? setInterval(() => readStored().catch(() => {}), POLL_MS) : undefined;
  try {
    // The slowest exporter sets the pace, so a store that falls behind gains nothing.
    const delivered = () => Math.min(sink.spans, stored);
    const hasRoom = (sent) => sent - delivered() < backlog;
    const offering = offer(listen, { ...load, hasRoom, seconds: warmUp + seconds + 0.2 });
    const reading = async () => {
      await readStored();
      const { user, system } = process.cpuUsage();
      return [delivered(), subject.cpuSeconds(), (user + system) / 1e6, performance.now() / 1000];
    };
    await sleep(warmUp * 1000);
    const before = await reading();
    await sleep(seconds * 1000);
    const [count, cpu, ownCpu, time] = (await reading()).map((value, at) => value - before[at]);
    const { spans, latencies } = await offering;
    const [peakMib, { readyMs }] = [subject.peakMib(), subject];
    await until(`${command.at(-1)} to deliver what it acknowledged`, () => sink.spans >= spans, 60);
    const steady = latencies.slice(Math.floor((latencies.length * warmUp) / (warmUp + seconds)));
    return {
      perCpuSecond: count / cpu,
      perSecond: count / time,
      cores: cpu / time,
      loadCores: ownCpu / time,
      peakMib,
      p99Ms: quantile(steady, 0.99),
      readyMs,
    };
  } finally {
    clearInterval(polling);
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
