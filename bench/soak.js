// Watches memory through ten minutes of steady load, and then through an outage of the backend.
import { offer } from './lib/load.js';
import { startSink } from './lib/sink.js';
import { BRIDGE, freeEndpoint, metricOf, quantile, startSubject, until } from './lib/subject.js';

const RATE = 5000;
const [STEADY_MINUTES, OUTAGE_MINUTES] = [Number(process.argv[2] ?? 10), Number(process.argv[3] ?? 4)];

const [sink, endpoint, api] = [await startSink(), await freeEndpoint(), await freeEndpoint()];
const config = {
  receivers: { otlp: { protocols: { http: { endpoint } } } },
  processors: { pii: {}, raceway: {} },
  exporters: { store: { max_size_mib: 256 }, otlp_http: { endpoint: sink.http } },
  extensions: { api: { endpoint: api } },
  service: {
    extensions: ['api'],
    pipelines: { traces: { receivers: ['otlp'], processors: ['pii', 'raceway'], exporters: ['store', 'otlp_http'] } },
  },
};
const bridge = await startSubject(BRIDGE, () => config, endpoint);

const rows = [];
let [firstRequest, acknowledged] = [0, 0];
async function minute(phase) {
  const samples = [];
  const timer = setInterval(() => samples.push(bridge.residentMib()), 1000);
  const { nextRequest, spans } = await offer(endpoint, { rate: RATE, seconds: 60, firstRequest });
  clearInterval(timer);
  [firstRequest, acknowledged] = [nextRequest, acknowledged + spans];
  const disk = (await metricOf(api, 'raceway_bridge_journal_bytes')) / 2 ** 20;
  rows.push({
    phase,
    'median MiB': Math.round(quantile(samples, 0.5)),
    'peak MiB': Math.round(Math.max(...samples)),
    'journal MiB': Math.round(disk),
  });
}

for (let count = 0; count < STEADY_MINUTES; count++) await minute('steady');
sink.isDown = true;
for (let count = 0; count < OUTAGE_MINUTES; count++) await minute('outage');
sink.isDown = false;
await minute('recovery');
await until('the last spans', () => sink.spans >= acknowledged);
console.table(rows);
console.log(`${acknowledged} spans acknowledged at ${RATE} a second, ${sink.spans} delivered`);
await bridge.stop();
sink.close();
