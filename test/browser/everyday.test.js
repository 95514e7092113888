import { expect, it } from 'vitest';
import { query, running } from '../core/races/statements.js';
import { OTHER_HOST, sharedBrowser, soon, typeInto, violationsOn } from '../support/browser.js';
import { cutOffOn } from '../support/layout.js';
import { acquire, otlp, read, release, request, write } from '../support/notation.js';
import { PROOF_ID, proofReport } from '../support/proofs.js';
import { MINUTE, now, racing } from '../support/releases.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { IDS, served, withId } from '../support/shop.js';
import { breakpointsOf, withJson } from '../support/snapshots.js';
import { alone, moving, posted, predictable } from '../support/sql-races.js';

const LONG = 'AVeryLongNameWithoutAnySpace'.repeat(5);
const LETTERS = [...'abcdefghijklmnopqrstuv'];

/** Each request holds two locks of its own, which keep nobody out. */
function underLocks(at, side) {
  const locks = [1, 2].map((count) => `${LONG}${side}${count}`);
  const steps = [read(at + 10, LONG, 1), write(at + 50, LONG, 2, 1)];
  return served(
    `POST /${LONG}`,
    at,
    at + 100,
    locks.map((id) => acquire(at + 1, id)),
    steps,
    locks.map((id) => release(at + 90, id)),
  ).on(LONG);
}

const bodies = [
  ...LETTERS.map((letter) => racing(0, { variable: `item${letter}` })),
  ...[0, 1, 2, 3, 4].map((minutes) => racing(minutes * MINUTE, { variable: 'busy' })),
  racing(0, { variable: 'noted' }),
  otlp(underLocks(0, 'A'), underLocks(5, 'B'), ...predictable(), alone('/move', moving('$1', '$1'))),
  otlp(
    posted(
      `/${LONG}`,
      running('postgresql', 0, [`SELECT n FROM ${LONG} WHERE id = $1`, `UPDATE ${LONG} SET n = $1 WHERE id = $2`]),
    ).on(LONG),
  ),
  otlp(withId(IDS.order, request(0, 9, query(LONG, 'SELECT 1', 1)).on(LONG))),
];
const bridge = sharedBridge(
  { api: { allowed_hosts: [OTHER_HOST] } },
  { resourceSpans: bodies.flatMap((body) => body.resourceSpans) },
);
const browse = sharedBrowser();

const textOf = (page) => async () => (await page.locator('main').textContent()).replace(/\s+/g, ' ');
const button = (page, name) => page.getByRole('button', { name, exact: true });
const pathOf = async (list, search) => `/${list}/${(await bridge.api(`/api/${list}?q=${search}`))[list][0].id}`;
const focused = (page) => page.evaluate('document.activeElement.tagName');

it("a note keeps every key, a stale page adds to a colleague's, and the open page sees the regression", async () => {
  const path = await pathOf('races', 'noted');
  const page = await browse(bridge, path);
  await typeInto(page.getByLabel('Note', { exact: true }), 'https://tracker/ABC/1 [n] + e');
  await page
    .getByRole('link', { name: /^Trace / })
    .first()
    .click();
  await page.getByRole('tree').waitFor();
  await page.goBack();
  await button(page, 'Save the note').waitFor();
  await bridge.api(`/api${path}`, withJson('PATCH', { note: 'theirs' }));
  await button(page, 'Resolve').dblclick();
  await soon(() => page.locator('.notes li > span').allTextContents()).toEqual([
    'https://tracker/ABC/1 [n] + e',
    'theirs',
  ]);
  expect(await focused(page)).not.toBe('BODY');
  await bridge.send(racing(now() + 1000, { variable: 'noted' }));
  await soon(textOf(page)).toContain('and seen again');
  expect(await violationsOn(page)).toEqual([]);
});

it('a list keeps its filters, its scroll position and its selection, and leaves a page that it has emptied', async () => {
  const page = await browse(bridge, '/', { viewport: { width: 1280, height: 500 } });
  const search = page.getByRole('searchbox');
  const rows = page.locator('tbody .lead');
  await typeInto(search, 'Lost update on item\n');
  await soon(textOf(page)).toContain('22 findings');
  await typeInto(search, 'itema\n');
  await soon(() => rows.count()).toBe(1);
  await page.goBack();
  await soon(() => rows.count()).toBe(20);
  expect(await search.inputValue()).toBe('Lost update on item');

  await rows.last().scrollIntoViewIfNeeded();
  const place = () => page.evaluate('[location.search, scrollY]');
  const left = await place();
  expect(left[1]).toBeGreaterThan(0);
  for (const comeBack of [() => page.goBack(), () => page.getByRole('link', { name: '← Races' }).click()]) {
    await rows.last().click();
    await soon(textOf(page)).toContain('What happened');
    await comeBack();
    await soon(place).toEqual(left);
    await page.locator('tbody tr:last-child .lead:focus').waitFor();
  }

  await page.locator('tbody input').last().check();
  await button(page, 'Next').click();
  await soon(() => rows.count()).toBe(2);
  await page.getByLabel('Select all').check();
  await soon(textOf(page)).toContain('3 selected, 1 not on this page');
  await typeInto(page.getByLabel('Note'), 'see a/b');
  await button(page, 'Ignore').press('Enter');
  await soon(() => rows.count()).toBe(19);
  expect([await place(), await focused(page)]).toEqual([[left[0], expect.any(Number)], 'DIV']);
  const ignored = await bridge.races('?status=ignored');
  expect(ignored.map(({ note }) => note)).toEqual(Array(3).fill('see a/b'));
  await typeInto(search, `${ignored[0].id}\n`);
  await soon(() => rows.locator('code').allTextContents()).toEqual([ignored[0].variable]);
});

it('a search by a whole trace id leads back to the search, and an unknown id or a wrong filter is explained', async () => {
  const page = await browse(bridge, '/traces?service=bank', { expected: /status of 40[04]/ });
  for (const comeBack of [() => page.goBack(), () => page.getByRole('link', { name: '← Traces' }).click()]) {
    await typeInto(page.getByLabel('Trace id'), `${IDS.order}\n`);
    await page.getByRole('tree').waitFor();
    await comeBack();
    await page.locator('tbody .lead').first().waitFor();
    expect(new URL(page.url()).search).toBe('?service=bank');
  }
  await page.goto('/?type=theft');
  await soon(textOf(page)).toContain('“Type” must be one of');
  for (const kind of ['race', 'prediction', 'trace', 'snapshot']) {
    await page.goto(`/${kind}s/nothing`);
    await soon(() => page.title()).toBe(`No such ${kind} · raceway-bridge`);
  }
});

it('a double click sets or deletes one breakpoint, and a delete can be undone', async () => {
  const breakpoints = breakpointsOf(bridge, 'shop');
  await breakpoints.set({ file_path: 'older.ts', line_number: 1 });
  const page = await browse(bridge, '/snapshots?service=shop');
  await typeInto(page.getByLabel('file:line'), 'src/bank.ts:31:5');
  await button(page, 'Set breakpoint').dblclick();
  await soon(() => page.locator('tbody a code').allTextContents()).toEqual(['src/bank.ts:31', 'older.ts:1']);
  const before = await breakpoints.list();

  // The second click comes once the first has taken effect.
  await button(page, 'Delete').first().click();
  await button(page, 'Undo').waitFor();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  await button(page, 'Switch off').last().click();
  await button(page, 'Switch on').waitFor();
  expect(await breakpoints.list()).toMatchObject([{ file_path: 'older.ts' }]);
  await button(page, 'Undo').click();
  await soon(breakpoints.list).toEqual([before[0], { ...before[1], enabled: false }]);
});

it('over plain HTTP, the example on the screen is copied also once newer ones have taken its place', async () => {
  const path = await pathOf('races', 'busy');
  const oldest = (await bridge.api(`/api${path}`)).examples.at(-1);
  const endpoints = { api: bridge.endpoints.api.replace('127.0.0.1', OTHER_HOST) };
  const page = await browse({ endpoints }, `${path}?example=${oldest.key}`);
  expect(await page.evaluate('[isSecureContext, navigator.clipboard]')).toEqual([false, undefined]);
  expect(await page.getByLabel('Example').locator(':checked').textContent()).toMatch(/Nov \d+, 2026/);
  await bridge.send(racing(9 * MINUTE, { variable: 'busy', version: '2' }));
  await soon(textOf(page)).toContain('Newer examples have taken the place of this one');
  await button(page, 'Copy as Markdown').click();
  await soon(textOf(page)).toContain('Copied');
  const note = page.getByLabel('Note', { exact: true });
  await note.press('ControlOrMeta+v');
  expect(await note.inputValue()).toContain(oldest.trace_ids[0]);
  await page.reload();
  await soon(textOf(page)).toContain('The example in this link is no longer kept');
});

it('proofs, rows with hidden values and long names are shown whole, on a phone and on a laptop', async () => {
  await bridge.api('/sdk/proofs', withJson('POST', await proofReport()));
  const place = { file_path: `${LONG}.ts`, line_number: 1, condition: `${LONG} > 1` };
  const long = breakpointsOf(bridge, LONG);
  const breakpoint = await long.set(place);
  await long.sdk('capture', { ...breakpoint, breakpoint_id: breakpoint.id, variables: {} });
  const views = [
    [`/races/${PROOF_ID}`, 'vouchers.uses = 8vouchers.uses = 1'],
    [await pathOf('predictions', 'visit'), 'Not reproduced'],
    [await pathOf('predictions', 'move'), 'holding second row of'],
    [`/?q=${LONG}`, '1 finding'],
    [await pathOf('races', LONG), `${LONG}B2`],
    ['/predictions?risk=any', 'not reproduced'],
    [await pathOf('predictions', LONG), 'Would be lost'],
    ['/snapshots', `no variable ${LONG} here`],
    ['/pipeline', `from the service ${LONG.slice(0, 100)}`],
  ];
  const page = await browse(bridge, '/');
  for (const [path, text] of views) {
    await page.goto(path);
    await soon(textOf(page)).toContain(text);
    for (const width of [360, 1280]) {
      await page.setViewportSize({ width, height: 780 });
      expect(await cutOffOn(page), `${path} at ${width}`).toEqual([]);
    }
  }
});
