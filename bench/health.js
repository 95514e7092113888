// How long /health takes while a bridge on the default pipeline works on each expensive trace.
// `node bench/health.js [WORD]` runs the cases with WORD in their names. HEAP_MIB=96 runs them on a small heap.
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { fromJson } from '../dist/core/otlp/from-json.js';
import { flatten, span, toOtlp } from '../test/support/notation.js';
import { EXTREMES, POISONS, wideJob } from '../test/support/poison.js';
import { BRIDGE, freeEndpoint, metricOf, startSubject, until } from './lib/subject.js';

const TARGET_MS = 250;
const heapMib = Number(process.env.HEAP_MIB ?? 0);

/** On a thread of its own, so that making and sending the requests does not delay the probes. */
async function probe(url) {
  let slowest = 0;
  parentPort.on('message', () => parentPort.postMessage(slowest));
  await (await fetch(url)).arrayBuffer();
  parentPort.postMessage('ready');
  for (; ; await sleep(10)) {
    const began = performance.now();
    await fetch(url).then(
      (reply) => reply.arrayBuffer(),
      () => undefined,
    );
    slowest = Math.max(slowest, performance.now() - began);
  }
}

const answerOf = (worker) => new Promise((resolve) => worker.once('message', resolve));
const asProtobuf = (body) => (Buffer.isBuffer(body) ? body : fromJson('traces', Buffer.from(JSON.stringify(body))));

/** The requests of `before` are stored first, and are not measured. */
async function measure(requests, before = []) {
  const [http, api] = [await freeEndpoint(), await freeEndpoint()];
  const processors = {
    ...(heapMib && { memory_limiter: { limit_mib: heapMib / 2 } }),
    pii: {},
    raceway: { wait: '1s' },
  };
  const config = (folder) => ({
    receivers: { otlp: { protocols: { http: { endpoint: http } } } },
    processors,
    exporters: { store: {} },
    extensions: { api: { endpoint: api }, file_storage: { directory: `${folder}/data` } },
    service: {
      extensions: ['api', 'file_storage'],
      pipelines: { traces: { receivers: ['otlp'], processors: Object.keys(processors), exporters: ['store'] } },
    },
  });
  const bridge = await startSubject(
    BRIDGE,
    config,
    api,
    heapMib ? { NODE_OPTIONS: `--max-old-space-size=${heapMib}` } : {},
  );
  let refused = 0;
  const send = async (bodies) => {
    for (const body of bodies) {
      const headers = { 'content-type': 'application/x-protobuf' };
      const post = async () => (await fetch(`http://${http}/v1/traces`, { method: 'POST', headers, body })).status;
      let status;
      while ((status = await post()) === 503) await sleep(50);
      refused += Number(status !== 200);
    }
    const accepted = await metricOf(api, 'otelcol_receiver_accepted_spans');
    await until(
      'the store',
      async () => (await sleep(100), (await metricOf(api, 'otelcol_exporter_sent_spans')) >= accepted),
      120,
    );
  };
  const prober = new Worker(new URL(import.meta.url), { workerData: `http://${api}/health` });
  try {
    await answerOf(prober);
    await send([asProtobuf(toOtlp(flatten(span('first', 0, 1)))), ...before]);
    const cpuBefore = bridge.cpuSeconds();
    await send(requests);
    prober.postMessage('report');
    const slowestMs = Math.round(await answerOf(prober));
    return {
      'slowest /health, ms': slowestMs,
      target: slowestMs <= TARGET_MS ? 'met' : 'MISSED',
      'CPU, s': Number((bridge.cpuSeconds() - cpuBefore).toFixed(2)),
      'peak MiB': Math.round(bridge.peakMib()),
      refused,
      unanalysed: await metricOf(api, 'raceway_bridge_traces_unanalysed_total'),
    };
  } catch (error) {
    process.exitCode = 1;
    return { target: `FAILED: ${error.message}` };
  } finally {
    await prober.terminate();
    await bridge.stop();
  }
}

function lateSpan() {
  const entries = flatten(wideJob(4000));
  return measure([asProtobuf(toOtlp(entries.slice(-1)))], [asProtobuf(toOtlp(entries.slice(0, -1)))]);
}

if (isMainThread) {
  const cases = Object.entries({ ...POISONS, ...EXTREMES }).map(([name, make]) => [
    name,
    () => measure(make().map(asProtobuf)),
  ]);
  cases.push(['one late span in a trace of 4,000', lateSpan]);
  const table = {};
  for (const [name, run] of cases) if (name.includes(process.argv[2] ?? '')) table[name] = await run();
  console.table(table);
} else await probe(workerData);
