import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { need } from './cache.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** A name of the loopback address that the browser does not know as one, so that plain HTTP is an insecure context. */
export const OTHER_HOST = 'bridge.test';

// Every name is the loopback address or nothing, so neither the page nor the browser can reach anything else.
const ARGS = [
  '--disable-background-networking',
  `--host-resolver-rules=MAP ${OTHER_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
];

/**
 * Starts Chromium for one file of tests, and returns a function that opens a page. A test fails if its page logs an
 * error that is not `expected`, opens a dialog, or asks anyone but the bridge for anything.
 */
export function sharedBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: need('chromium', 'Run scripts/install-peers.sh.'), args: ARGS });
  });
  afterAll(() => browser?.close());

  return async ({ endpoints }, path, { expected, ...options } = {}) => {
    const page = await browser.newPage({ baseURL: endpoints.api, viewport: { width: 1280, height: 780 }, ...options });
    const errors = [];
    page.on('console', (message) => ['error', 'warning'].includes(message.type()) && errors.push(message.text()));
    page.on('pageerror', (error) => errors.push(error.stack));
    page.on('dialog', (dialog) => (errors.push(`A dialog said ${dialog.message()}`), dialog.dismiss()));
    page.on('request', (request) => new URL(request.url()).origin !== endpoints.api && errors.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(errors.filter((error) => !expected?.test(error))).toEqual([]);
    });
    await page.goto(path);
    return page;
  };
}

/** Waits for what `read` resolves with to pass the matcher that follows. */
export const soon = (read) => expect.poll(read, { timeout: 30_000 });

/** Types over what a field holds, key by key. Unlike `fill`, that also reaches the page's shortcuts. */
export async function typeInto(field, text) {
  await field.press('ControlOrMeta+a');
  await field.pressSequentially(text);
}

/** The violations of accessibility on the page as it stands. */
export async function violationsOn(page) {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
  const { violations } = await page.evaluate(
    'axe.run({ preload: false, resultTypes: ["violations"] }).then(({ violations }) => ({ violations }))',
  );
  return violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  );
}
