import { describe, expect, it } from 'vitest';
import { sharedBrowser, soon, violationsOn } from '../support/browser.js';
import { cutOffOn, PHONE } from '../support/layout.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { HOSTILE, IDS, shop } from '../support/shop.js';

const bridge = sharedBridge({}, shop());
const browse = sharedBrowser();

const race = (query) => async () => `/races/${(await bridge.races(`?${new URLSearchParams(query)}`))[0].id}`;
const withSpan = (id, index) => async () =>
  `/traces/${id}?critical=true&span=${(await bridge.api(`/api/traces/${id}/spans`)).spans[index].span_id}`;

/** Each view's address, and texts that it must show. */
const VIEWS = {
  races: ['/', '5 findings', 'Lost update', 'Lock order', 'accounts.alice.balance'],
  'a lost update': [race({ q: 'alice' }), '1000 → 900', 'app.ts:20', 'How to fix it'],
  'an SQL race': [race({ q: '/sell' }), 'UPDATE stock SET qty = 5 WHERE id = 7', 'committed at'],
  'a lock-order race': [race({ type: 'lock-order' }), 'Locksauditholding ledger', 'Locksledgerholding audit'],
  traces: ['/traces', '41 traces', 'POST /orders'],
  'a waterfall': [
    withSpan(IDS.order, 5),
    'POST /charge',
    "100 ms with its hosts' clocks aligned",
    'Drawn 5.00 s later',
    'host-stock',
  ],
  'a slow span': [withSpan(IDS.slow, 0), 'the cache is cold', 'took 500.0 ms'],
  'a Sankey diagram': [`/traces/${IDS.order}?tab=flow`, '58.0 ms · payments'],
  'audit trails': [`/traces/${IDS.order}?tab=variables`, 'order/status', 'not ordered after the one above'],
  groups: ['/traces?group_by=service.name&sum=user.id&from=0', '4 groups of 41 traces', 'Sum of user.id'],
  'a comparison': [`/traces/${IDS.order}?tab=compare&with=${IDS.slow}`, 'only in A', '+400 ms', 'differs'],
  services: ['/services', '5 services', '34 traces', 'GET /orders/*', '1 slow', 'accounts.*.balance'],
  pipeline: ['/pipeline', 'taking data', 'otlp → raceway → store', 'Id in a name', 'Health-check noise'],
};

/** Where a table stands in for a diagram. */
const ON_A_PHONE = { 'a Sankey diagram': ['58.0 ms'], services: ['GET /orders/*', 'accounts.*.balance'] };

async function open([address, ...texts], options) {
  const page = await browse(bridge, typeof address === 'string' ? address : await address(), options);
  const shown = async () => (await page.locator('main').textContent()).replace(/\s+/g, ' ');
  for (const text of texts) await soon(shown).toContain(text);
  return page;
}

describe.each(['light', 'dark'])('in the %s theme', (colorScheme) => {
  it.each(Object.keys(VIEWS))('the view of %s shows its data, accessibly', async (name) => {
    expect(await violationsOn(await open(VIEWS[name], { colorScheme }))).toEqual([]);
  });
});

it.each(Object.keys(VIEWS))('the view of %s fits a phone, with nothing cut off', async (name) => {
  const [address, ...texts] = VIEWS[name];
  expect(await cutOffOn(await open([address, ...(ON_A_PHONE[name] ?? texts)], PHONE))).toEqual([]);
});

const asText = HOSTILE.replace('\n', ' ');

it.each([
  ['races', '/'],
  ['a race', race({ q: 'onerror' })],
  ['traces', '/traces'],
  ['a waterfall', withSpan(IDS.hostile, 2)],
  ['a Sankey diagram', `/traces/${IDS.hostile}?tab=flow`, '<img src=x onerror='],
  ['audit trails', `/traces/${IDS.hostile}?tab=variables`],
  ['services', '/services'],
  ['groups', '/traces?group_by=service.name'],
  ['a comparison', `/traces/${IDS.order}?tab=compare&with=${IDS.hostile}`],
])('hostile telemetry stays text in the view of %s, and within the window', async (_, address, text = asText) => {
  const page = await open([address, text]);
  expect(await page.locator('main :is(img, script, [onerror])').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(1280);
});

it('the policy refuses markup, should the page ever try to write some', async () => {
  const page = await open(VIEWS.races, { expected: /TrustedHTML/ });
  await expect(page.evaluate(`document.body.innerHTML = '<b>markup</b>'`)).rejects.toThrow(/TrustedHTML/);
});

it('a race shows its lost write and its fix without scrolling', async () => {
  const page = await open(VIEWS['a lost update']);
  expect(await page.locator('.deed.lost .value').allTextContents()).toEqual(['1000 → 900']);
  for (const part of ['.fix', '.deed.lost', '.deed >> nth=-1']) {
    const { y, height } = await page.locator(part).boundingBox();
    expect(y + height).toBeLessThanOrEqual(780);
  }
});

it('an audit trail has no column that would be empty', async () => {
  const page = await open([`/traces/${IDS.lost}?tab=variables`, '1000 → 900']);
  expect(await page.locator('th').allTextContents()).toEqual(['At', 'Access', 'Value', 'Span', 'Location']);
});

it.each([
  ['/races/nope', 'No such race'],
  [`/traces/${'f'.repeat(32)}`, 'No such trace'],
  ['/traces?attribute=user', 'Give an attribute a name and a value'],
])('%s says what is wrong', async (path, error) => {
  const page = await browse(bridge, path, { expected: /status of 40[04]/ });
  await soon(() => page.locator('main').textContent()).toContain(error);
});
