import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { finding, predicted, save } from '../store/copies.js';
import { eventually, startBridge } from '../support/bridge.js';
import { sharedBrowser, soon, typeInto, violationsOn } from '../support/browser.js';
import { times } from '../support/floods.js';
import { otlp } from '../support/notation.js';
import { HOUR, MINUTE, now, racing, updating } from '../support/releases.js';
import { HOSTILE } from '../support/shop.js';

const browse = sharedBrowser();
const textOf = (page) => async () => (await page.locator('main').textContent()).replace(/\s+/g, ' ');
const listed = (page) => async () => (await page.locator('.lead code').allTextContents()).sort();
const press = (page, name) => page.getByRole('button', { name, exact: true }).click();

const resource = { 'vcs.repository.url.full': 'git@git.example:acme/bank.git', 'vcs.ref.head.revision': '4be1f07' };
const balance = (at, version, turn = 0) =>
  racing(at, {
    variable: 'balance',
    version,
    environment: 'production',
    resource,
    'user.id': `user ${turn % 4}`,
    order_value: 75.5,
  });

/** Three findings and two predictions. */
async function busyBridge() {
  const bridge = await startBridge({
    processors: { raceway: { wait: '30ms', impact: { value_attribute: 'order_value' } } },
  });
  const start = now() - 5 * HOUR;
  const bodies = [
    ...[0, 1, 2, 70, 71, 200, 201, 202, 203, 280].map((minutes, turn) =>
      balance(start + minutes * MINUTE, turn < 3 ? '1.9.0' : '1.10.0', turn),
    ),
    racing(start, { variable: 'stock', version: '1.9.0', environment: 'staging' }),
    racing(start, { variable: 'likes' }),
    otlp(updating(start, { variable: 'coupon', version: '1.9.0' }), updating(start, { variable: 'seats' })),
  ];
  await bridge.send({ resourceSpans: bodies.flatMap((body) => body.resourceSpans) });
  await bridge.stored(26);
  const [{ id }] = await bridge.races('?q=balance');
  return { ...bridge, balance: `/races/${id}` };
}

describe.each([
  ['light', 1366],
  ['dark', 390],
])('in the %s theme, %i pixels wide', (colorScheme, width) => {
  it('a finding is resolved with a note, regresses in a later release, and every step is accessible', async () => {
    const bridge = await busyBridge();
    const page = await browse(bridge, bridge.balance, { colorScheme, viewport: { width, height: 780 } });
    const shows = async (...texts) => {
      for (const text of texts) await soon(textOf(page)).toContain(text);
      expect(await violationsOn(page)).toEqual([]);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
    };
    await typeInto(page.getByLabel('Note'), HOSTILE);
    await press(page, 'Resolve');
    await shows('if it is seen in a release after 1.10.0', '4 users', '1,510 in 20 requests');
    expect(await page.getByRole('img', { name: /^10 times since/ }).count()).toBe(1);

    await page.getByRole('link', { name: '← Races' }).click();
    await soon(listed(page)).toEqual(['likes', 'stock']);
    await bridge.send(balance(now(), '1.11.0'));
    await page.getByLabel('Select Lost update on stock').check();
    await shows('regressed', '<script>alert(2)</script>', '1 selected');
    await page.locator('.lead').first().click();
    await shows('and seen again in 1.11.0', 'bank1.11.0Trace');
    await page.goto('/predictions?risk=any');
    await page.getByLabel('Select all').check();
    await shows('2 selected');
    await page.locator('.lead', { hasText: 'coupon' }).click();
    await press(page, 'Ignore');
    await shows('Ignored just now', '1.9.0');
  });
});

it.each([
  ['/', ['balance', 'likes', 'stock']],
  ['/predictions?risk=any', ['coupon', 'seats']],
])('several in the list %s change at once, and the selection and the status are in the URL', async (path, all) => {
  const page = await browse(await busyBridge(), path);
  await page.getByLabel('Select all').check();
  await soon(textOf(page)).toContain(`${all.length} selected`);
  await page.getByLabel(`Select Lost update on ${all[0]}`).uncheck();
  await page.reload();
  await typeInto(page.getByLabel('Note'), 'harmless');
  await press(page, 'Ignore');
  await soon(listed(page)).toEqual([all[0]]);
  await page.getByLabel('Status').selectOption(`Ignored (${all.length - 1})`);
  await page.reload();
  await soon(listed(page)).toEqual(all.slice(1));
  expect(await textOf(page)()).toContain('harmless');
  await page.getByLabel('Select all').check();
  await press(page, 'Reopen');
  await soon(listed(page)).toEqual([]);
});

it('findings are filtered by environment and version, and a fix without a release regresses in the same one', async () => {
  const bridge = await busyBridge();
  const page = await browse(bridge, '/');
  await page.getByLabel('Version').selectOption('1.9.0');
  await soon(listed(page)).toEqual(['balance', 'stock']);
  await page.getByLabel('Environment').selectOption('production');
  await page.reload();
  await soon(listed(page)).toEqual(['balance']);
  await page.locator('.lead').click();
  await page.getByLabel('When the fix takes effect').selectOption('Fixed now, with no release');
  await press(page, 'Resolve');
  await soon(textOf(page)).toContain('It regresses if it is seen again');
  await bridge.send(balance(now(), '1.10.0'));
  await eventually(async () => expect(await bridge.races('?status=regressed')).toHaveLength(1));
});

it('both lists say what a flood has displaced', async () => {
  const bridge = await startBridge();
  const store = await openStore({ engine: 'sqlite', path: join(bridge.dataDir, 'store.db'), fsync: false });
  onTestFinished(() => store.close());
  const flood = [finding, predicted].flatMap((make) =>
    times(203, (n) => make(`${make.name} ${n}`, { route: HOSTILE })),
  );
  await eventually(() => save(store, flood, Date.now()));
  const page = await browse(bridge, '/');
  await soon(textOf(page)).toContain('of shop has displaced 3 findings of its own, last');
  expect(await violationsOn(page)).toEqual([]);
  await page.goto('/predictions');
  await soon(textOf(page)).toContain('has displaced 3 predictions');
});

it('a location links to its source, and the report is copied or else selected', async () => {
  const bridge = await busyBridge();
  const page = await browse(bridge, bridge.balance, { permissions: ['clipboard-read', 'clipboard-write'] });
  const source = 'https://git.example/acme/bank/blob/4be1f07/app.ts#L20';
  expect(await page.getByRole('link', { name: 'app.ts:20' }).first().getAttribute('href')).toBe(source);
  await press(page, 'Copy as Markdown');
  await soon(textOf(page)).toContain('Copied');
  const report = await page.evaluate('navigator.clipboard.readText()');
  for (const part of ['# Race: lost-update on `balance`', source, `Details: <${page.url()}?example=`])
    expect(report).toContain(part);

  await page.evaluate("void Object.defineProperty(navigator, 'clipboard', { value: undefined })");
  await page.evaluate('void (document.execCommand = () => false)');
  await press(page, 'Copy as Markdown');
  await soon(() => page.evaluate('document.activeElement.selectionEnd')).toBe(report.length);
  expect(await violationsOn(page)).toEqual([]);
});
