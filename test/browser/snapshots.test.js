import { expect, it } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { sharedBrowser, soon, typeInto, violationsOn } from '../support/browser.js';
import { cutOffOn, PHONE } from '../support/layout.js';
import { lostUpdate, otlp } from '../support/notation.js';
import { breakpointsOf } from '../support/snapshots.js';

const browse = sharedBrowser();

it.each(['light', 'dark'])(
  'goes from a race to two snapshots compared, a logpoint and the kill switch, in the %s theme',
  async (colorScheme) => {
    const bridge = await startBridge();
    const bank = breakpointsOf(bridge, 'bank');
    await bridge.send(otlp(...lostUpdate()));
    await bridge.stored(2);
    const page = await browse(bridge, `/races/${(await bridge.races())[0].id}`, { colorScheme, expected: /400/ });
    const text = () => page.locator('main').textContent();
    await page.getByRole('button', { name: 'Capture here' }).last().click();
    await soon(text).toContain('waiting for the application');
    const [breakpoint] = await bank.list();
    expect(breakpoint).toMatchObject({ file_path: 'app.ts', line_number: 20 });

    await typeInto(page.getByLabel('file:line'), 'app.ts:10:5');
    await typeInto(page.getByLabel('Depth'), '5');
    await typeInto(page.getByLabel('Captures'), '7');
    await page.getByLabel('Expires in').selectOption('10 minutes');
    await typeInto(page.getByLabel('Only log'), 'has {f()}');
    await page.keyboard.press('Enter');
    await soon(text).toContain('“Only log”: it may call no function.');
    await typeInto(page.getByLabel('Only log'), 'has {balance}');
    await page.keyboard.press('Enter');
    await soon(bank.list).toHaveLength(2);
    const [logpoint] = await bank.list();
    expect(logpoint).toMatchObject({ file_path: 'app.ts', line_number: 10, max_depth: 5, max_captures: 7 });
    expect((Date.parse(logpoint.expire_at) - Date.parse(logpoint.created_at)) / 60_000).toBeCloseTo(10, 0);
    await soon(() => page.getByLabel('Expires in').inputValue()).toBe('1440');
    const capture = (at, balance, more) =>
      bank.sdk('capture', {
        ...at,
        breakpoint_id: at.id,
        variables: { balance, note: '<img src=x>' },
        stack_trace: 'at pay (app.ts:20)',
        ...more,
      });
    await capture(logpoint, 5, { environment: 'staging', captured_at: '2020-01-01T00:00:00Z' });
    for (const balance of [900, 800]) await capture(breakpoint, balance);
    await soon(() => page.getByRole('checkbox').count()).toBe(3);
    expect(await text()).toContain('has 5');
    await page.getByLabel('Environment').selectOption('staging');
    await soon(() => page.getByRole('checkbox').count()).toBe(1);
    await page.getByLabel('Time').selectOption('Last hour');
    await soon(text).toContain('No snapshot matches.');
    await page.getByLabel('Environment').selectOption('');
    await soon(() => page.getByRole('checkbox').count()).toBe(2);

    await page.getByRole('button', { name: 'Stop all capturing in bank' }).click();
    await soon(text).toContain('stopped by the kill switch');
    expect(await violationsOn(page)).toEqual([]);
    for (const index of [0, 1]) await page.getByRole('checkbox').nth(index).check();
    await page.setViewportSize(PHONE.viewport);
    await page.reload();
    await soon(text).toContain('stopped by the kill switch');
    expect(await cutOffOn(page)).toEqual([]);
    await page.getByRole('link', { name: 'Compare the two' }).click();
    await soon(() => page.getByRole('group', { name: 'Variables' }).locator('td').allTextContents()).toEqual([
      'balance differs',
      '800',
      '900',
      'note ',
      '"<img src=x>"',
      '"<img src=x>"',
    ]);
    expect(await violationsOn(page)).toEqual([]);
  },
);
