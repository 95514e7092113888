// Opens a trace of 20,000 spans in Chromium with nothing folded, and times scrolling and each key.
import { chromium } from 'playwright-core';
import { need } from '../test/support/cache.js';
import { largeTrace } from '../test/support/large.js';
import { otlp } from '../test/support/notation.js';
import { withId } from '../test/support/shop.js';
import { quantile } from './lib/subject.js';
import { startStore } from './lib/store-subject.js';

const BATCHES = Number(process.argv[2] ?? 20_000) / 100;
const ID = 'ab'.repeat(16);
const TIMES = 40;
/** A reply within this time feels immediate. */
const TARGET_MS = 100;
const OPENING_TARGET_MS = 1500;
const KEYS = {
  'next row': ['ArrowDown'],
  'first and last row': ['End', 'Home'],
  'next error': ['e'],
  'slowest span': ['s', 'Home'],
  'next match': ['n'],
  'zoom in and out': ['+', '-'],
  'collapse and expand all': ['[', ']'],
};

/** Runs in the page. Does each step, a key or a scroll, and gives the times until the frame that shows it is drawn. */
async function timeSteps(steps) {
  const { document, KeyboardEvent, requestAnimationFrame } = globalThis;
  const rows = document.querySelector('[role=tree]');
  const times = [];
  for (const step of steps) {
    const began = performance.now();
    if (typeof step === 'number') rows.scrollTop += step;
    else rows.dispatchEvent(new KeyboardEvent('keydown', { key: step, bubbles: true }));
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    times.push(performance.now() - began);
  }
  return times;
}

const store = await startStore();
const browser = await chromium.launch({
  executablePath: need('chromium', 'Run scripts/install-peers.sh.'),
  args: ['--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
});
try {
  await store.send(otlp(withId(ID, largeTrace(BATCHES))));
  await store.holds(100 * BATCHES);
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
  const timeOnce = async (name, act, selector) => {
    const began = performance.now();
    await act();
    // Playwright's own waiting looks only twice a second after the first quarter of one.
    await page.waitForFunction((wanted) => globalThis.document.querySelector(wanted), selector, { polling: 10 });
    const ms = Math.round(performance.now() - began);
    console.log(`${name}: ${ms} ms`);
    return ms;
  };
  const openingMs = await timeOnce(
    'Opening',
    () => page.goto(`${store.url}/traces/${ID}?fold=false`),
    '[role=treeitem]',
  );
  await timeOnce('The first search', () => page.getByRole('searchbox').pressSequentially('select'), '.row.match');

  const session = await page.context().newCDPSession(page);
  await session.send('Performance.enable', { timeDomain: 'threadTicks' });
  const cpuMs = async () =>
    1000 * (await session.send('Performance.getMetrics')).metrics.find(({ name }) => name === 'TaskDuration').value;
  const results = {};
  for (const [name, steps] of Object.entries({ 'scroll by a screen': [400], ...KEYS })) {
    const cpu = await cpuMs();
    const times = await page.evaluate(
      timeSteps,
      Array.from({ length: TIMES }, (_, at) => steps[at % steps.length]),
    );
    results[name] = {
      'CPU ms': Math.round(((await cpuMs()) - cpu) / TIMES),
      'median ms': Math.round(quantile(times, 0.5)),
      'p95 ms': Math.round(quantile(times, 0.95)),
    };
  }
  console.table(results);
  const isSluggish = Object.values(results).some((result) => result['p95 ms'] > TARGET_MS);
  process.exitCode = isSluggish || openingMs > OPENING_TARGET_MS ? 1 : 0;
} finally {
  await browser.close();
  await store.stop();
}
