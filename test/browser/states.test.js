import { expect, it } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { sharedBrowser, soon, violationsOn } from '../support/browser.js';
import { lostUpdate, otlp, request, span } from '../support/notation.js';
import { IDS, withId } from '../support/shop.js';

const browse = sharedBrowser();
const THEMES = ['light', 'dark'];
const textOf = (page) => () => page.locator('main').textContent();

it.each(THEMES)(
  'an empty bridge says how to send a span, and what each view lacks, in the %s theme',
  async (colorScheme) => {
    const bridge = await startBridge();
    const page = await browse(bridge, '/', { colorScheme });
    await soon(textOf(page)).toContain(`OTEL_EXPORTER_OTLP_ENDPOINT=${bridge.endpoints.http} `);
    const views = {
      Races: 'No span has arrived yet.',
      Traces: 'No trace is stored yet.',
      Services: 'No span ran in this time.',
      Pipeline: 'Nothing to fix.',
    };
    for (const [name, text] of Object.entries(views)) {
      await page.getByRole('link', { name, exact: true }).click();
      await soon(textOf(page)).toContain(text);
      expect(await violationsOn(page)).toEqual([]);
    }
  },
);

it('the first span, and then each new race, appear without a reload', async () => {
  const bridge = await startBridge();
  const page = await browse(bridge, '/');
  await soon(textOf(page)).toContain('No span has arrived yet.');
  await bridge.send(otlp(request(0, 10)));
  await soon(textOf(page)).toContain('1 span arrived.');

  const variables = () => page.locator('.lead code').allTextContents();
  await bridge.send(otlp(...lostUpdate()));
  await soon(variables).toEqual(['accounts.alice.balance']);
  await page.locator('.lead').focus();
  await bridge.send(otlp(...lostUpdate('seats', 1000)));
  await soon(variables).toEqual(['seats', 'accounts.alice.balance']);
  expect(await page.locator('.lead:focus code').textContent()).toBe('accounts.alice.balance');
});

it('the list says when the bridge stops answering, and keeps what it had', async () => {
  const bridge = await startBridge();
  await bridge.send(otlp(...lostUpdate()));
  const page = await browse(bridge, '/', { expected: /ERR_FAILED/ });
  await soon(textOf(page)).toContain('Live');
  await soon(textOf(page)).toContain('accounts.alice.balance');
  await page.route('/api/**', (route) => route.abort());
  expect(await page.getByRole('alert').textContent()).toMatch(/does not answer/);
  expect(await textOf(page)()).toMatch(/^(?!.*Live).*accounts\.alice\.balance/);
});

it.each(THEMES)('a bridge with authentication asks for the token, in the %s theme', async (colorScheme) => {
  const bridge = await startBridge({
    api: { auth: { authenticator: 'bearertokenauth' } },
    extensions: { bearertokenauth: { token: 'open-sesame' } },
  });
  await bridge.send(otlp(...lostUpdate()));
  const page = await browse(bridge, '/?severity=critical', { colorScheme, expected: /status of 401/ });
  const enter = async (token) => {
    await page.locator('input[type=password]:focus').waitFor();
    await page.keyboard.type(`${token}\n`);
  };

  await enter('wrong');
  await page.getByRole('alert').getByText('That token was not accepted.').waitFor();
  expect(await violationsOn(page)).toEqual([]);
  await enter('open-sesame');
  await soon(textOf(page)).toContain('accounts.alice.balance');
  await page.reload();
  await soon(textOf(page)).toContain('accounts.alice.balance');
  expect(page.url()).toBe(`${bridge.endpoints.api}/?severity=critical`);
  expect(await page.evaluate('JSON.stringify(localStorage) + document.cookie')).not.toContain('sesame');
});

it('a trace of 10,000 spans has few rows at a time, and each can be reached', async () => {
  const bridge = await startBridge();
  const steps = Array.from({ length: 9999 }, (_, index) => span(`step ${index + 1}`, 2 * index + 1, 2 * index + 2));
  await bridge.send(otlp(withId(IDS.order, request(0, 20_000, steps))));
  await bridge.stored(10_000);
  const page = await browse(bridge, `/traces/${IDS.order}`);
  const [list, rows] = [page.getByRole('tree'), page.getByRole('treeitem')];
  const inView = async (name) => {
    const row = rows.filter({ has: page.getByText(name, { exact: true }) });
    await soon(async () => {
      const [inner, outer] = [await row.boundingBox(), await list.boundingBox()];
      return inner.y >= outer.y - 1 && inner.y + inner.height <= outer.y + outer.height + 1;
    }).toBe(true);
    expect(await rows.count()).toBeLessThan(80);
    return row;
  };

  await inView('step 1');
  await list.evaluate((element) => element.scrollTo(0, element.scrollHeight / 2));
  await (await inView('step 5005')).click();
  await soon(() => rows.locator('.hidden').allTextContents()).toEqual(expect.arrayContaining(['before', 'after']));
  await page.keyboard.press('End');
  await inView('step 9999');
  await page.keyboard.press('PageUp');
  await inView('step 9979');
  await page.reload();
  expect(await (await inView('step 9979')).getAttribute('aria-selected')).toBe('true');
});
