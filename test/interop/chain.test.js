import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { eventually, freePort, scratchFolder } from '../support/bridge.js';
import { ROOT, spawnBridge, start } from '../support/command.js';
import { goProgram, python } from '../support/tools.js';

let services;

beforeAll(async () => {
  services = {
    python: [await python(), 'examples/python/bank.py'],
    go: [await goProgram('examples/go')],
    node: [process.execPath, '--import', 'raceway-bridge/register', 'examples/node/bank.js'],
  };
});

/** Sends one transfer down the chain, and returns the balance that is left and the bridge that watched. */
async function transfer(LOCKED) {
  const bridge = await spawnBridge({ processors: { raceway: { wait: '3s' } } });
  const BALANCE_FILE = join(scratchFolder(), 'balance');
  writeFileSync(BALANCE_FILE, '1000');
  const telemetry = {
    OTEL_EXPORTER_OTLP_ENDPOINT: bridge.endpoints.http,
    OTEL_BSP_SCHEDULE_DELAY: '100',
    RACEWAY_IGNORE_ROUTES: '/up',
    OTEL_PYTHON_EXCLUDED_URLS: '/up',
  };
  let NEXT_URL = '';
  for (const [name, [program, ...args]] of Object.entries(services)) {
    const PORT = await freePort();
    start(program, args, {
      cwd: ROOT,
      env: { ...telemetry, OTEL_SERVICE_NAME: name, BALANCE_FILE, LOCKED, NEXT_URL, PORT },
    });
    await eventually(() => fetch(`http://127.0.0.1:${PORT}/up`));
    NEXT_URL = `http://127.0.0.1:${PORT}/transfer`;
  }
  await fetch(NEXT_URL, { method: 'POST' });
  await bridge.stored(LOCKED ? 11 : 8);
  expect((await bridge.api('/api/traces')).traces).toMatchObject([{ services: ['go', 'node', 'python'] }]);
  return { balance: readFileSync(BALANCE_FILE, 'utf8'), races: await bridge.races() };
}

it('Node, Go and Python lose updates to each other, and each pair is found', async () => {
  const { balance, races } = await transfer('');
  expect(balance).toBe('900');
  expect(races.map(({ type, confidence, services: pair }) => `${type} ${confidence} ${pair}`).sort()).toEqual(
    ['go,node', 'go,python', 'node,python'].map((pair) => `lost-update confirmed ${pair}`),
  );
});

it('under one lock they lose none, and none is found', async () => {
  expect(await transfer('1')).toEqual({ balance: '700', races: [] });
});
