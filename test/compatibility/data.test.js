import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { eventually, scratchFolder, startBridge } from '../support/bridge.js';
import { runCommand } from '../support/command.js';

const RELEASE = join(import.meta.dirname, 'releases/8f2d11e');
const readJson = (name) => JSON.parse(readFileSync(join(RELEASE, name), 'utf8'));
const replies = readJson('replies.json');
const [STORED_SPANS, WAITING_SPANS] = [32, 2];
const FOR_EVER = { retention: '876000h' };

async function openCopy({ wait = '30ms', exporters, api } = {}) {
  const [dataDir, backend] = [scratchFolder(), await httpBackend()];
  cpSync(join(RELEASE, 'data'), dataDir, { recursive: true });
  const parts = {
    processors: { pii: {}, raceway: { wait } },
    exporters: { store: FOR_EVER, otlp_http: { endpoint: backend.url }, ...exporters },
    api,
  };
  return { backend, ...(await startBridge(parts, dataDir)) };
}

describe('a data folder of 8f2d11e', () => {
  it('gives the same findings, traces and breakpoints', async () => {
    const { api } = await openCopy({ wait: '1h' });
    for (const [path, reply] of Object.entries(replies)) expect(await api(path), path).toMatchObject(reply);
  });

  it('has its traces in the groups and in the rates, by their own time', async () => {
    const { api } = await openCopy({ wait: '1h' });
    const { traces, total_traces: total } = replies['/api/traces'];
    const { groups } = await api('/api/traces/groups?group_by=service.name');
    expect(groups.reduce((sum, { value, count }) => sum + (value ? count : 0), 0)).toBe(total);
    const { operations, covered } = await api('/api/operations');
    expect(operations.reduce((sum, { count }) => sum + count, 0)).toBe(STORED_SPANS);
    expect(covered.from).toBe(traces.at(-1).first_timestamp);
  });

  it('delivers its queue, and finds the race that waited in its journal', async () => {
    const bridge = await openCopy();
    await eventually(() => expect(bridge.backend.spans).toHaveLength(STORED_SPANS + WAITING_SPANS));
    await bridge.stored(STORED_SPANS + WAITING_SPANS);
    expect(await bridge.races('?q=carts')).toMatchObject([{ type: 'lost-update', confidence: 'confirmed' }]);
  });

  it('gives the verdicts in its queue to a store that is added', async () => {
    const bridge = await openCopy({ wait: '1h', exporters: { 'store/new': FOR_EVER }, api: { store: 'store/new' } });
    await bridge.stored(STORED_SPANS);
    expect(await bridge.races()).toMatchObject(replies['/api/races'].races);
  });
});

it.each(['baseline.json', 'baseline.sarif'])('%s of 8f2d11e covers the races that it was made from', async (name) => {
  const analyze = (...flags) => runCommand(['analyze', '--format', 'json', ...flags, 'traces.json'], { cwd: RELEASE });
  const [without, known] = await Promise.all([analyze(), analyze('--baseline', name)]);
  expect([without.code, known.code]).toEqual([1, 0]);
  expect(JSON.parse(known.stdout).races.map((race) => race.in_baseline)).toEqual(Array(6).fill(true));
});

it('a JSON report has every field that it had in 8f2d11e', async () => {
  const pathsIn = (value, path) =>
    value && typeof value === 'object'
      ? Object.entries(value).flatMap(([key, inner]) => pathsIn(inner, Array.isArray(value) ? path : `${path}.${key}`))
      : [path];
  const { stdout } = await runCommand(['analyze', '--format', 'json', 'traces.json'], { cwd: RELEASE });
  const report = JSON.parse(stdout);
  const today = new Set(pathsIn(report, ''));
  expect(pathsIn(readJson('baseline.json'), '').filter((path) => !today.has(path))).toEqual([]);
  expect(Object.keys(report)).toEqual(expect.arrayContaining(Object.keys(readJson('baseline.json'))));
});
