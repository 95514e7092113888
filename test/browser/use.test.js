import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { sharedBrowser, soon, typeInto } from '../support/browser.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { IDS, shop } from '../support/shop.js';

const JAEGER = { name: 'Jaeger', url: 'http://localhost:16686/trace/{trace_id}' };
const bridge = sharedBridge({ api: { trace_links: [JAEGER] } }, shop());
const browse = sharedBrowser();

const leads = (page) => () => page.locator('tbody .lead').allTextContents();
const holding = (...texts) => texts.map((text) => expect.stringContaining(text));

/** Presses Tab until `target` has the focus. */
async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; !(await target.evaluate((element) => element.matches(':focus'))); presses++) {
    if (presses > 40) throw new Error(`Tab does not reach ${target}`);
    await page.keyboard.press('Tab');
  }
}

it('leads from the list to a race, its trace and a span by keyboard alone', async () => {
  const page = await browse(bridge, '/');
  const { keyboard } = page;
  await soon(leads(page)).toHaveLength(5);
  await keyboard.press('/');
  await keyboard.type('order/status\n');
  await soon(leads(page)).toEqual(holding('Read-write race'));

  await tabTo(page, page.locator('tbody .lead'));
  await keyboard.press('Enter');
  await soon(() => page.title()).toBe('Read-write race on order/status · raceway-bridge');
  await tabTo(page, page.getByRole('link', { name: /^Trace 0a/ }).first());
  await keyboard.press('Enter');

  await tabTo(page, page.getByRole('tree'));
  for (const [key, name] of Object.entries({
    Home: 'POST /orders',
    ArrowDown: 'check cart',
    End: 'confirm',
    ArrowUp: 'POST /reserve',
  })) {
    await keyboard.press(key);
    await soon(() => page.locator('aside h2').textContent()).toBe(name);
  }
  await keyboard.press('Escape');
  await soon(() => page.locator('aside').count()).toBe(0);
});

it('shades what happened before the selected span, after it and beside it', async () => {
  const page = await browse(bridge, `/traces/${IDS.order}`);
  const rows = page.getByRole('treeitem');
  const relations = () => rows.locator('.hidden').allTextContents();
  await rows.filter({ hasText: 'POST /charge' }).click();
  const expected = ['before', 'before', 'before', '', 'concurrent', 'concurrent', 'after'];
  await soon(relations).toEqual(expected);

  const shades = await rows.evaluateAll((all) => all.map((row) => globalThis.getComputedStyle(row).backgroundColor));
  expect(shades.map((shade) => shades.indexOf(shade))).toEqual(expected.map((name) => expected.indexOf(name)));
  await page.reload();
  await soon(relations).toEqual(expected);
});

it('draws the critical path on request', async () => {
  const page = await browse(bridge, `/traces/${IDS.order}`);
  await page.getByRole('button', { name: 'Critical path' }).click();
  const onPath = page.getByRole('treeitem').filter({ has: page.locator('.on-path') });
  await soon(() => onPath.locator('.name').allTextContents()).toEqual([
    'POST /orders',
    'check cart',
    'POST',
    'POST /charge',
    'confirm',
  ]);
});

it('keeps a search in the URL, and comes back to it', async () => {
  const page = await browse(bridge, '/traces');
  await page.getByLabel('Service', { exact: true }).selectOption('stock');
  await soon(leads(page)).toEqual(holding('POST /sell', 'POST /sell', 'POST /orders'));
  await typeInto(page.getByLabel('Attribute'), 'user.id=42');
  await page.keyboard.press('Enter');
  await soon(leads(page)).toEqual(holding('POST /orders'));
  expect(new URL(page.url()).search).toBe('?service=stock&attribute=user.id%3D42');

  await page.locator('tbody .lead').click();
  await page.getByRole('tree').waitFor();
  await page.goBack();
  await soon(leads(page)).toEqual(holding('POST /orders'));
  await soon(() => page.getByLabel('Attribute').inputValue()).toBe('user.id=42');
});

it('leads from a service on the map to its operations, and from an anomaly to its trace', async () => {
  const page = await browse(bridge, '/services');
  await tabTo(page, page.getByRole('button', { name: /^payments/ }));
  await page.keyboard.press('Enter');
  await soon(leads(page)).toEqual(['POST /charge']);
  await page.keyboard.press('Space');
  await page.getByRole('link', { name: '1 slow' }).click();
  await soon(leads(page)).toEqual([`GET /products ${IDS.slow.slice(0, 8)}`]);
});

it('links both traces of a race to the configured tool', async () => {
  const [race] = await bridge.races('?q=alice');
  const links = (await browse(bridge, `/races/${race.id}`)).getByRole('link', { name: 'Jaeger' });
  await soon(() => links.evaluateAll((all) => all.map(({ href }) => href).sort())).toEqual(
    race.trace_ids.map((id) => JAEGER.url.replace('{trace_id}', id)).sort(),
  );
});

it.each([
  ['OTLP JSON', 'json', '"resourceSpans"'],
  ['Raceway events', 'events.json', '"StateChange"'],
  ['Mermaid', 'mmd', 'flowchart LR'],
  ['Sankey text', 'sankey.txt', '[58.000] payments'],
])('downloads a trace as %s', async (name, ending, content) => {
  const page = await browse(bridge, `/traces/${IDS.order}`);
  const [file] = await Promise.all([page.waitForEvent('download'), page.getByRole('button', { name }).click()]);
  expect(file.suggestedFilename()).toBe(`${IDS.order}.${ending}`);
  expect(readFileSync(await file.path(), 'utf8')).toContain(content);
});

it("follows the system's theme until it is told another, and remembers that", async () => {
  const page = await browse(bridge, '/', { colorScheme: 'dark' });
  const isDark = async () =>
    /\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor'))[0] < 128;
  expect(await isDark()).toBe(true);
  await page.getByRole('button', { name: 'Switch between light and dark' }).click();
  await page.reload();
  expect(await isDark()).toBe(false);
});
