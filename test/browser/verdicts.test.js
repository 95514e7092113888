import { describe, expect, it } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { sharedBrowser, soon, violationsOn } from '../support/browser.js';
import { otlp, read, write } from '../support/notation.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { HOSTILE, served } from '../support/shop.js';
import { predictable, redeeming, sqlRaces, together } from '../support/sql-races.js';

const bridge = sharedBridge({}, sqlRaces());
const browse = sharedBrowser();

const PROVE = 'raceway-bridge explore --help';
const first = (list, query) => async () => `/${list}/${(await bridge.api(`/api/${list}?${query}`))[list][0].id}`;
const textOf = (page) => async () => (await page.locator('main').textContent()).replace(/\s+/g, ' ');
const listed = (page) => () => page.locator('.lead small').allTextContents();

/** Each view's address, and texts that it must show. */
const VIEWS = {
  predictions: ['/predictions', '1 prediction of high risk', 'POST /redeem', 'Also show 1 prediction of low risk'],
  'a prediction': [first('predictions', 'risk=high'), 'Why the risk is high', 'How to fix it', 'Would be lost', PROVE],
  'a check-then-act': [first('races', 'type=check-then-act'), 'Check, then act on', 'SELECT status FROM orders'],
  'a write skew': [first('races', 'type=write-skew'), 'Write skew on', 'INSERT INTO seats'],
  'a deadlock with one side': [first('races', 'q=/move'), 'Aborted', 'holding', 'The other transaction is not known'],
  'a deadlock with one lock': [first('races', 'q=/archive'), 'Aborted', 'UPDATE letters'],
  notices: ['/pipeline', 'Values are hidden in 2 statements', 'db.query.parameter'],
};

async function open([address, ...texts], options) {
  const page = await browse(bridge, typeof address === 'string' ? address : await address(), options);
  for (const text of texts) await soon(textOf(page)).toContain(text);
  return page;
}

describe.each([
  ['light', 1280],
  ['dark', 390],
])('in the %s theme, %i pixels wide', (colorScheme, width) => {
  it.each(Object.keys(VIEWS))('the view of %s shows its data, accessibly and within the window', async (name) => {
    const page = await open(VIEWS[name], { colorScheme, viewport: { width, height: 780 } });
    expect(await violationsOn(page)).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
  });
});

it('predictions of low risk are shown on request, after those of high risk', async () => {
  const page = await open(VIEWS.predictions);
  expect(await listed(page)()).toEqual(['POST /redeem']);
  await page.getByRole('button', { name: 'Also show' }).click();
  await soon(listed(page)).toEqual(['POST /redeem', 'POST /visit']);
  await page.getByLabel('Risk').selectOption('Low risk');
  await page.reload();
  await soon(listed(page)).toEqual(['POST /visit']);
});

it('races can be filtered by check-then-act and by write skew', async () => {
  const page = await open(['/', '4 findings']);
  await page.getByLabel('Type', { exact: true }).selectOption('Check, then act');
  await soon(listed(page)).toEqual(['POST /pay']);
  await page.getByLabel('Type', { exact: true }).selectOption('Write skew');
  await soon(listed(page)).toEqual(['POST /enrol']);
});

it('the prove command is copied', async () => {
  const page = await open(VIEWS['a prediction'], { permissions: ['clipboard-read', 'clipboard-write'] });
  await page.getByRole('button', { name: 'Copy the command' }).click();
  await soon(textOf(page)).toContain('Copied');
  expect(await page.evaluate('navigator.clipboard.readText()')).toBe(PROVE);
});

it('the empty lists lead to a prediction, whose link leads to the race once that has happened', async () => {
  const fresh = await startBridge();
  const page = await browse(fresh, '/predictions', { expected: /status of 404/ });
  await soon(textOf(page)).toContain('No predictions so far');
  expect(await violationsOn(page)).toEqual([]);
  await page.getByRole('link', { name: 'the races' }).click();

  await fresh.send(otlp(...predictable()));
  await soon(textOf(page)).toContain('see 1 prediction of high risk');
  await soon(textOf(page)).toContain('see 1 setting to change');
  expect(await violationsOn(page)).toEqual([]);
  await page.getByRole('link', { name: 'Races can still happen' }).click();
  await page.locator('.lead').click();
  await soon(textOf(page)).toContain('What can happen');

  await fresh.send(otlp(...together('/redeem', redeeming(8))));
  await soon(fresh.races).toHaveLength(1);
  await page.reload();
  await soon(textOf(page)).toContain('What happened');
  expect(new URL(page.url()).pathname).toBe(`/races/${(await fresh.races())[0].id}`);
});

it('hostile telemetry stays text in a prediction, and within the window', async () => {
  const fresh = await startBridge();
  const root = served(HOSTILE, 0, 50, read(5, HOSTILE, 1), write(20, HOSTILE, 2, 1)).on(HOSTILE);
  await fresh.send(otlp(root.with({ 'http.request.method': 'POST', 'url.path': HOSTILE })));
  const page = await browse(fresh, '/predictions?risk=any');
  await page.locator('.lead').click();
  await soon(textOf(page)).toContain('<img src=x onerror=alert(1)>');
  expect(await page.locator('main :is(img, script, [onerror])').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(1280);
});
