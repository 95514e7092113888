import { describe, expect, it } from 'vitest';
import { sharedBrowser, soon, violationsOn } from '../support/browser.js';
import { checkouts } from '../support/checkouts.js';
import { largeTrace, longNames, thirteenServices } from '../support/large.js';
import { cutOffOn, LAPTOP, PHONE } from '../support/layout.js';
import { otlp } from '../support/notation.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { served, withId } from '../support/shop.js';
import { EPOCH_MS } from '../support/times.js';

const [LARGE, SLOWER, WIDE] = ['a1', 'b2', 'c3'].map((pair) => pair.repeat(16));
const bridge = sharedBridge(
  {},
  otlp(
    withId(LARGE, largeTrace(20)),
    withId(SLOWER, largeTrace(4, { msPerRead: 10 })),
    withId(WIDE, thirteenServices()),
    ...checkouts(),
  ),
);
const browse = sharedBrowser();

const cells = (page) => () =>
  page.locator('tbody tr').evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
const enter = async (page, label, text) => {
  await page.getByLabel(label).focus();
  await page.keyboard.press('ControlOrMeta+a');
  await page.keyboard.type(`${text}\n`);
};

describe('the waterfall of 2,000 spans', () => {
  const SELECT = 'SELECT * FROM items WHERE order_id = * AND state = *';

  async function open(search = '', options = LAPTOP) {
    const page = await browse(bridge, `/traces/${LARGE}${search}`, options);
    await page.getByRole('treeitem').first().waitFor();
    return {
      page,
      labels: () => page.locator('.row .label').allTextContents(),
      selected: () => page.locator('[aria-selected=true] .name').textContent(),
      axis: () => page.locator('.axis span').allTextContents(),
      async press(...keys) {
        for (const key of keys) await page.keyboard.press(key);
      },
    };
  }

  it('folds repeats, leaves a failure among them in view, and opens and closes by keys', async () => {
    const { page, labels, selected, press } = await open();
    expect((await labels()).slice(7, 13).map((label) => label.replace('reports', ''))).toEqual([
      'batch 3',
      `60×${SELECT}`,
      "pg.query SELECT * FROM items WHERE order_id = 260 AND state = 's60'error",
      `37×${SELECT}`,
      'render',
      '16×batch *',
    ]);
    await page.getByRole('tree').focus();
    await press('Home', 'ArrowRight', 'ArrowRight', 'ArrowRight', 'ArrowRight');
    await soon(selected).toContain('order_id = 0 ');
    await press('ArrowLeft', 'ArrowLeft', 'ArrowLeft', 'ArrowLeft');
    await soon(async () => (await labels())[1]).toContain('batch 1+99');
    await press('[');
    await soon(labels).toHaveLength(8);
    expect((await labels())[3]).toBe('reportsbatch 3+99error');
    await press(']');
    await page.getByRole('button', { name: 'Unfold repeats' }).click();
    await soon(async () => (await labels())[3]).toContain('order_id = 1 ');
  });

  it.each(['light', 'dark'])(
    'finds spans, errors and races, and keeps all that in the URL (%s)',
    async (colorScheme) => {
      const { page, labels, selected, axis, press } = await open('?depth=1', { ...LAPTOP, colorScheme });
      await press('e', 'e');
      await soon(selected).toContain('order_id = 1960');
      await press('Shift+E');
      await soon(selected).toContain('order_id = 260');
      await press('r');
      await soon(selected).toBe('save');
      await press('/');
      await page.keyboard.type('TITLE=page 1\n');
      await soon(() => page.getByRole('status').textContent()).toBe('Next match 1 of 11');
      await press('ArrowDown', 'n', 'z');
      await soon(() => page.locator('aside').textContent()).toContain('Page 10.');
      await soon(async () => (await axis()).at(-1)).toBe('+7.7 ms');
      expect(await violationsOn(page)).toEqual([]);

      const marked = () => page.locator('.row.match').count();
      const state = async () => [
        await axis(),
        await selected(),
        (await marked()) > 0,
        await page.getByRole('status').textContent(),
      ];
      const before = await state();
      await page.reload();
      await soon(state).toEqual(before);
      expect(await labels()).toContain('reportsbatch 10before');
    },
  );

  it('zooms by dragging along the axis, and by keys', async () => {
    const { page, axis, press } = await open();
    const { x, y, width } = await page.locator('.axis').boundingBox();
    await page.mouse.move(x + width / 2, y + 10);
    await page.mouse.down();
    await page.mouse.move(x + width + 20, y + 10);
    await page.mouse.up();
    await soon(async () => (await axis())[0]).toMatch(/^1\.1[12] s$/);
    expect(await page.getByRole('treeitem', { name: 'batch 1 ' }).locator('.bar').count()).toBe(0);
    await press('0', '+');
    await soon(async () => (await axis())[0]).toBe('558 ms');
    await press('a', 'a', 'a');
    await soon(axis).toEqual(['0 ms', '279 ms', '558 ms', '837 ms', '1.12 s']);
  });

  it('opens the run that holds the span of a link', async () => {
    const { spans } = await bridge.api(`/api/traces/${LARGE}/spans`);
    const { selected, page } = await open(`?span=${spans[1050].span_id}`, PHONE);
    await soon(selected).toContain('order_id = 1048');
    await page.getByText('db.query.text').waitFor();
    expect([await cutOffOn(page), await violationsOn(page)]).toEqual([[], []]);
  });

  it('follows a key that is held down, without changing the URL more often than browsers allow', async () => {
    const { page, selected, press } = await open('?fold=false');
    await page.evaluate(`writes = 0; navigation.addEventListener('navigate', () => writes++)`);
    await page.getByRole('tree').focus();
    await press(...Array(102).fill('ArrowDown'));
    await soon(selected).toBe('batch 2');
    const { spans } = await bridge.api(`/api/traces/${LARGE}/spans`);
    await soon(() => page.url()).toContain(spans[101].span_id);
    expect(await page.evaluate('writes')).toBeLessThan(100);
  });
});

describe('the search', () => {
  it('groups and sums, and leads from a group to its traces', async () => {
    const page = await browse(bridge, '/traces?attribute=service.version%3D7', LAPTOP);
    await enter(page, 'Group by', 'plan.tier');
    await enter(page, 'Sum', 'order_value');
    await page.getByLabel('Order of groups').selectOption('Slowest first');
    await soon(cells(page)).toEqual([
      ['free', '20', '2 (10.0%)', '518 ms', '536 ms', '538 ms', '399.8', '39.98'],
      ['pro', '20', '2 (10.0%)', '119 ms', '137 ms', '139 ms', '399.8', '39.98'],
      ['All that match', '40', '4 (10.0%)', '139 ms', '534 ms', '538 ms', '799.6', '79.96'],
    ]);
    await page.getByRole('link', { name: '2 (10.0%)' }).first().click();
    await page.getByRole('heading', { name: '2 traces' }).waitFor();
    await page.getByRole('button', { name: 'Remove the filter plan.tier=free' }).click();
    await page.getByRole('heading', { name: '4 traces' }).waitFor();
  });

  it('takes terms as people type them, and says in its own words what it cannot take', async () => {
    const page = await browse(bridge, '/traces', { expected: /status of 400/ });
    await enter(page, 'Span name', 'CHAR');
    await enter(page, 'Attribute', 'plan.tier = "free"');
    await enter(page, 'Min ms', 'slow');
    await soon(() => page.getByRole('alert').textContent()).toContain('“slow”');
    expect(await page.getByRole('alert').textContent()).not.toContain('min_duration_ms');
    await enter(page, 'Min ms', '0.529s');
    await page.getByRole('heading', { name: '5 traces' }).waitFor();
  });

  it('takes any time range, in the zone of the browser', async () => {
    const page = await browse(bridge, '/traces?name=checkout&minutes=5', { timezoneId: 'Asia/Tokyo', locale: 'en-US' });
    await page.getByText('No trace matches.').waitFor();
    await page.getByLabel('Time', { exact: true }).selectOption('custom');
    const inTokyo = (minutes) => new Date(EPOCH_MS + (9 * 60 + minutes) * 60_000).toISOString().slice(0, 19);
    for (const [label, minutes] of Object.entries({ From: 9.5, To: 12.5 })) {
      // It is morning there. The field takes the month, the day, the year and the time, and moves on by itself.
      const [year, month, day, ...clock] = inTokyo(minutes).split(/\D/);
      await page.getByLabel(label, { exact: true }).focus();
      await page.keyboard.type([month, day, year, ...clock, 'A'].join(''));
    }
    await page.getByRole('heading', { name: '3 traces' }).waitFor();
    await page.reload();
    await page.getByRole('heading', { name: '3 traces' }).waitFor();
    expect(await page.getByLabel('From').inputValue()).toBe(inTokyo(9.5));
  });

  it('looks a trace up by the beginning of its id, or by a header that holds it', async () => {
    const page = await browse(bridge, '/traces');
    await enter(page, 'Trace id', 'B2B2B2B2');
    await soon(() => page.locator('tbody .lead').allTextContents()).toEqual(['POST /export b2b2b2b2']);
    await enter(page, 'Trace id', `00-${WIDE}-00f067aa0ba902b7-01`);
    await soon(() => page.title()).toContain('POST /load-generator');
  });

  it('compares two traces that are chosen in the list', async () => {
    const page = await browse(bridge, `/traces/${LARGE}?tab=compare`);
    await page.getByRole('link', { name: 'Choose among similar traces' }).click();
    await page.getByRole('row', { name: 'b2b2b2b2' }).getByRole('checkbox').check();
    await page.getByRole('link', { name: 'Compare the two' }).click();
    await soon(async () => (await cells(page)()).slice(0, 2).map((row) => row.map((cell) => cell.trim()))).toEqual([
      ['reportsPOST /export', '2.23 s', '4.07 s', '+1.84 s'],
      ['reportsbatch *', '20× in 2.18 s', '4× in 4.04 s', '+1.86 s'],
    ]);
  });
});

describe('a trace with long names, a slow statement and a job that outlives its request', () => {
  const [PLAIN, LOCKING, OTHER] = ['d4', 'd5', 'd6'].map((pair) => pair.repeat(16));
  const long = sharedBridge(
    {},
    otlp(
      withId(PLAIN, longNames()),
      withId(LOCKING, longNames({ lastClause: ' FOR UPDATE' })),
      withId(OTHER, longNames()),
    ),
  );
  const SELECT = 'SELECT … FROM baskets WHERE owner_id =';

  it('is reached from its count of slow spans, with the slow one in view and the duration of the list', async () => {
    const page = await browse(long, '/services');
    await page.getByRole('link', { name: '3 slow' }).click();
    await page.getByRole('heading', { name: '3 spans in 3 traces' }).waitFor();
    expect((await cells(page)())[0].slice(3, 5)).toEqual(['1 of 17', '5.00 s']);
    await page.getByRole('link', { name: 'd4d4d4d4' }).click();
    const selected = () => page.locator('[aria-selected=true] .label').textContent();
    await soon(selected).toContain(`${SELECT} 6slow`);
    expect(await page.locator('.heading .facts').textContent()).toMatch(/^5\.00 s2\.03 s in its root span/);
    await page.keyboard.press('s');
    await soon(selected).toContain('job_');
  });

  it('is compared by a short id or a link, down to the last clause of a statement', async () => {
    const page = await browse(long, `/traces/${PLAIN}?tab=compare`);
    const onlyInB = () => page.locator('.lead', { hasText: 'only in B' }).allTextContents();
    await enter(page, 'Id of the other', 'D');
    await page.getByRole('link', { name: LOCKING }).click();
    await soon(onlyInB).toEqual([expect.stringContaining(`${SELECT} * FOR UPDATE`)]);
    await enter(page, 'Id of the other', 'd7');
    await soon(() => page.getByRole('alert').textContent()).toContain('No stored trace');
    await enter(page, 'Id of the other', `http://host/traces/${OTHER}?span=1`);
    await page.getByRole('link', { name: /^B: .*d6d6d6d6/ }).waitFor();
  });

  it('pushes no column away, and hides no text but the end of a name of a service', async () => {
    const { attributes } = await long.api('/api/traces/attributes');
    const { key } = attributes.find((attribute) => attribute.key.startsWith('key_'));
    const page = await browse(long, '/');
    for (const [path, text] of [
      [`/traces/${PLAIN}`, '5×'],
      [`/traces/${PLAIN}?tab=flow`, `${SELECT} *`],
      [`/traces/${PLAIN}?tab=variables`, 'app.ts:20'],
      [`/traces/${PLAIN}?tab=compare&with=d5`, 'Attributes of the root spans'],
      [`/traces?group_by=${key}&sum=${key}`, 'All that match'],
      [`/traces?group_by=absent&sum=share&group=${key}s=`, '0.00018'],
      ['/services', '3 slow'],
    ]) {
      await page.goto(path);
      for (const width of [1280, 360]) {
        await page.setViewportSize({ width, height: 780 });
        await page.getByText(text).filter({ visible: true }).first().waitFor();
        const cutOff = async () => (await cutOffOn(page)).filter((cut) => !/^(service|worker)_/.test(cut));
        await expect.poll(cutOff, { message: `${path} at ${width}`, timeout: 10_000 }).toEqual([]);
      }
    }
  });
});

describe('groups over more than is read at once', () => {
  const heavy = (_, at) => served('upload', at, at + 1).with({ size: 3, body: 'x'.repeat(2 ** 19) });
  const full = sharedBridge({}, otlp(...Array.from({ length: 16 }, heavy)));

  it('say that they are a sample, until all is read', async () => {
    const page = await browse(full, '/traces?sum=size', PHONE);
    await page.getByText('cover only 8 of about 16 matching traces').waitFor();
    expect([await cutOffOn(page), await violationsOn(page)]).toEqual([[], []]);
    await page.getByRole('button', { name: 'Read them all' }).click();
    await soon(async () => (await cells(page)())[0][6]).toBe('48');
    expect(await page.getByRole('status').textContent()).toBe('');
  });
});

it('shows every service on the first screen of a laptop, and all of each name on a phone', async () => {
  const page = await browse(bridge, '/services', LAPTOP);
  await soon(() => page.locator('.map .node').count()).toBe(16);
  const { y, height } = await page.locator('.map').boundingBox();
  expect(y + height).toBeLessThan(768);
  expect(await cutOffOn(page)).toEqual([]);
  await page.setViewportSize(PHONE.viewport);
  await soon(async () => (await cells(page)()).slice(0, 16)).toContainEqual([
    'shipping-service',
    '1',
    'quote-service (1)',
  ]);
  expect([await cutOffOn(page), await violationsOn(page)]).toEqual([[], []]);
});
