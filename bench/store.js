// Fills a store with a million spans, and times the list views through the API: at rest, and while more spans come in.
import { lostUpdate, otlp } from '../test/support/notation.js';
import { offer } from './lib/load.js';
import { startStore } from './lib/store-subject.js';
import { quantile } from './lib/subject.js';

const SPANS = Number(process.argv[2] ?? 1_000_000);
const [FILL_RATE, BUSY_RATE] = [25_000, 5000];
const [FINDINGS, PAIRS_EACH] = [100, 20];
const ROUNDS = 10;
const TARGET_MS = 200;

const VIEWS = [
  '/api/races',
  '/api/races?q=balance&severity=critical',
  '/api/races?status=open,regressed&environment=production&version=1.1.0',
  '/api/races?status=resolved',
  '/api/predictions?status=open,regressed',
  '/api/traces?page_size=50',
  '/api/traces?page_size=50&page=1000',
  '/api/traces?page_size=50&sort=slowest',
  '/api/traces?page_size=50&service=payments',
  '/api/traces?page_size=50&service=bank',
  '/api/traces?page_size=50&name=capture',
  '/api/traces?page_size=50&name=absent',
  '/api/traces?page_size=50&attribute=app.tenant=acme',
  '/api/traces?page_size=50&attribute=app.tenant=acme&sort=slowest',
  '/api/traces?page_size=50&attribute=app.order.id=absent',
  '/api/traces?page_size=50&attribute=app.cart.items=99',
  '/api/traces?page_size=50&min_duration_ms=100',
  '/api/traces?page_size=50&error=true',
  '/api/traces?page_size=50&race=true',
  '/api/traces?page_size=50&race=false',
  '/api/traces?page_size=50&trace_id=ab12',
  '/api/traces/groups?group_by=app.tenant&sum=app.cart.items',
  '/api/traces/groups?group_by=service.version&service=payments',
  '/api/traces/groups?group_by=app.order.id&attribute=app.tenant=acme',
  '/api/traces/groups?group_by=absent&name=capture',
  '/api/traces/groups?sum=order_value&error=true',
  '/api/traces/attributes',
  '/api/services',
  '/api/operations',
  '/api/operations?from=0',
  '/api/distributed/edges',
  '/api/distributed/hotspots',
  '/api/performance/metrics',
  '/api/instrumentation',
  '/api/pipeline',
  '/status',
];

const EXACT = '/api/traces/groups?group_by=app.tenant&sum=app.cart.items&exact=true';

const store = await startStore();
const { endpoint, ask: get } = store;

/** The load has no races and no errors, and a store without them would flatter the views that look for them. */
async function sendRaces() {
  for (let finding = 0; finding < FINDINGS; finding++) {
    const table = finding.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
    const pairs = Array.from({ length: PAIRS_EACH }, (_, row) => lostUpdate(`${table}.${row}.balance`, 1000 * row));
    const release = (row) => ({
      'service.version': `1.${row % 3}.0`,
      'deployment.environment.name': finding % 2 ? 'staging' : 'production',
    });
    const described = (root, row) =>
      root.as({ resource: release(row) }).with({ 'user.id': row, order_value: 10 + row });
    await store.send(otlp(...pairs.flatMap(([a, b], row) => [described(a, row), described(b, row).failed()])));
  }
  return 2 * FINDINGS * PAIRS_EACH;
}

/** Asks for each view in turn, one request at a time. Returns each view's times, and the bridge's CPU time in all. */
async function timeViews(goesOn) {
  const views = new Map(VIEWS.map((path) => [path, { times: [], cpuMs: 0 }]));
  for (let round = 0; goesOn(round); round++) {
    for (const [path, view] of views) {
      const [cpu, began] = [store.cpuSeconds(), performance.now()];
      await get(path);
      view.times.push(performance.now() - began);
      view.cpuMs += 1000 * (store.cpuSeconds() - cpu);
    }
  }
  return views;
}

try {
  const racing = await sendRaces();
  const filled = await offer(endpoint, { rate: FILL_RATE, seconds: SPANS / FILL_RATE });
  await store.holds(racing + filled.spans);
  const [status, { total }] = [await get('/status'), await get('/api/races')];
  console.log(`${status.spans_stored} spans in ${status.traces_active} traces, with ${total} findings`);

  for (const { id } of (await get('/api/races?environment=staging&page_size=1000')).races)
    await store.ask(`/api/races/${id}`, 'PATCH', { status: 'resolved' });
  const [cpu, began] = [store.cpuSeconds(), performance.now()];
  const { overall } = await get(EXACT);
  const took = `${Math.round(performance.now() - began)} ms, and ${(store.cpuSeconds() - cpu).toFixed(1)} s of CPU`;
  console.log(`Grouping all ${overall.count} traces took ${took}`);

  const atRest = await timeViews((round) => round < ROUNDS);
  const alone = await offer(endpoint, { rate: BUSY_RATE, seconds: 10, firstRequest: filled.nextRequest });
  let beside;
  const offering = offer(endpoint, { rate: BUSY_RATE, seconds: 30, firstRequest: alone.nextRequest });
  const [busy] = await Promise.all([timeViews(() => !beside), offering.then((result) => (beside = result))]);

  const ms = (times, share) => Math.round(quantile(times, share));
  const rowOf = (path) => ({
    'CPU ms': Math.round(atRest.get(path).cpuMs / ROUNDS),
    'median ms': ms(atRest.get(path).times, 0.5),
    'worst ms': ms(atRest.get(path).times, 1),
    'median ms, ingesting': ms(busy.get(path).times, 0.5),
    'worst ms, ingesting': ms(busy.get(path).times, 1),
  });
  console.table(Object.fromEntries(VIEWS.map((path) => [path.replace('page_size=50&', ''), rowOf(path)])));
  for (const [when, { latencies, refusals }] of Object.entries({ 'without queries': alone, 'beside them': beside })) {
    const figures = `median ${ms(latencies, 0.5)} ms, p99 ${ms(latencies, 0.99)} ms, ${refusals} refused`;
    console.log(`Acknowledging ${BUSY_RATE} spans a second ${when}: ${figures}`);
  }
  const slow = VIEWS.filter(
    (path) => Math.max(ms(atRest.get(path).times, 0.5), ms(busy.get(path).times, 0.5)) > TARGET_MS,
  );
  for (const path of slow) console.log(`The median of ${path} is above ${TARGET_MS} ms`);
  process.exitCode = slow.length > 0 ? 1 : 0;
} finally {
  await store.stop();
}
