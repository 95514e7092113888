import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { currentPage } from '../../scripts/config-reference.js';
import { startBridge } from '../support/bridge.js';
import { ROOT, runCommand } from '../support/command.js';

const require = createRequire(import.meta.url);
const released = require('./releases/8f2d11e/names.json');
const missing = (names, today) => names.filter((name) => !today.includes(name));

describe('what 8f2d11e offered is still there', () => {
  it('the bin path and the exports', () => {
    const manifest = require('../../package.json');
    expect(manifest.bin).toMatchObject(released.bin);
    expect(missing(released.exports, Object.keys(manifest.exports))).toEqual([]);
    expect(missing(released.sdk, Object.keys(require('raceway-bridge/sdk')))).toEqual([]);
  });

  it.each(Object.entries(released.flags))('the flags of %s', async (command, flags) => {
    const { stdout } = await runCommand([command, '--help']);
    expect(missing(flags, stdout.split('Options:')[1].split(/[\s,]+/))).toEqual([]);
  });

  /** `a.b: true` shows the keys `a` and `a.b`. */
  const withParents = (text) =>
    text
      .split(':')[0]
      .split('.')
      .map((_, at, all) => all.slice(0, at + 1).join('.'));

  it('the config keys', async () => {
    const sections = (await currentPage()).split(/^### /m);
    for (const [title, keys] of Object.entries(released.keys)) {
      const section = sections.find((text) => text.startsWith(`${title}\n`)) ?? '';
      expect(missing(keys, section.split('`').flatMap(withParents)), title).toEqual([]);
    }
  });

  it('the routes', () => {
    const { paths } = parse(readFileSync(join(ROOT, 'docs/openapi.yaml'), 'utf8'));
    const routes = Object.entries(paths).flatMap(([path, all]) => Object.keys(all).map((verb) => `${verb} ${path}`));
    expect(missing(released.routes, routes)).toEqual([]);
  });

  it('the metrics', async () => {
    const { endpoints } = await startBridge();
    const text = await (await fetch(`${endpoints.api}/metrics`)).text();
    expect(missing(released.metrics, text.match(/(?<=^# TYPE )\S+/gm))).toEqual([]);
  });
});
