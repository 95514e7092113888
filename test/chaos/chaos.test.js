// Kills and reloads the bridge under load while its backends, its disk and some traces misbehave, then counts what arrived.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { protobufOf } from '../support/analysis.js';
import { grpcBackend, grpcCall, httpBackend, serve } from '../support/backends.js';
import { clientOf, configWith, eventually, freePort, QUICK_RETRY, scratchFolder } from '../support/bridge.js';
import { endpointsOf, startCommand } from '../support/command.js';
import { call, flatten, lostUpdate, request, span, toOtlp } from '../support/notation.js';
import { listSpans } from '../support/oracle.js';
import { FAULTY_WORKERS, statement, wideJob } from '../support/poison.js';
import { racewayStandIn } from '../support/raceway-stand-in.js';
import { seeded } from '../support/random.js';

const KILLS = Number(process.env.CHAOS_KILLS ?? 60);
const SEED = Number(process.env.CHAOS_SEED ?? 1);
/** For any one step. A busy machine must not end a long run. */
const PATIENCE_MS = 180_000;

/** A small disk of its own for the data folder, so that filling it harms nothing else. */
function smallDisk() {
  const folder = scratchFolder();
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=512m', 'tmpfs', folder]).status !== 0) {
    process.stderr.write('\nNOT RUN: the full disk. Mounting a small tmpfs for it needs root on Linux.\n\n');
    return { folder, fill: () => false, free: () => undefined };
  }
  onTestFinished(() => spawnSync('umount', ['--lazy', folder]));
  const ballast = join(folder, 'ballast');
  const fill = () =>
    spawnSync('dd', ['if=/dev/zero', `of=${ballast}`, 'bs=1M'], { encoding: 'utf8' }).stderr.includes('No space');
  return { folder, fill, free: () => fs.rmSync(ballast, { force: true }) };
}

const POISONOUS = [
  ...['throws', 'hangs', 'hoards'].map((fault) => () => span('poison', 0, 1).on(`${fault}-in-analysis`)),
  () => request(0, 9, statement('SELECT * FROM items WHERE id = 1) OR id IN (', 1)),
  () => span('name '.repeat(100_000), 0, 1),
  () => wideJob(400),
];
const ROUNDS_PER_POISON = 50;

/** Each round has plain traces and one lost update, cut so that no request holds a whole trace or both sides. */
function startLoad(endpoints) {
  const load = { acknowledged: new Set(), racing: new Map(), races: 0, poisons: 0, refusals: 0, running: true };
  const deliver = async (entries, overGrpc) => {
    const body = protobufOf(toOtlp(entries));
    for (;;) {
      const status = overGrpc
        ? (await grpcCall(endpoints.grpc, body)).code
        : await clientOf(endpoints)
            .post(body)
            .then(
              ({ status }) => status,
              () => 'cut',
            );
      if (status === 0 || status === 200) break;
      load.refusals += Number(status === 503);
      await sleep(30);
    }
    for (const { span: sent } of entries) load.acknowledged.add(sent.spanId);
  };
  const sender = async (overGrpc) => {
    while (load.running) {
      const round = load.races++;
      if (round % ROUNDS_PER_POISON === 0)
        await deliver(flatten(POISONOUS[load.poisons++ % POISONOUS.length]()), overGrpc);
      const plain = Array.from({ length: 6 }, () =>
        flatten(request(0, 99, span('step', 1, 9), call('payments', 10, 90))),
      ).flat();
      for (const [side, root] of lostUpdate(`accounts.${round}.balance`, round * 1000).entries()) {
        await deliver([...flatten(root), ...plain.filter((_, index) => index % 2 === side)], overGrpc);
        load.racing.set(root.id, round);
        await sleep(25);
      }
    }
  };
  const senders = Promise.all([sender(false), sender(false), sender(true)]);
  return Object.assign(load, { stop: () => ((load.running = false), senders) });
}

function row(expected, ids) {
  const delivered = new Set(ids);
  const lost = [...expected].filter((id) => !delivered.has(id)).length;
  return { acknowledged: expected.size, delivered: delivered.size, duplicated: ids.length - delivered.size, lost };
}

it(
  `loses nothing through ${KILLS} SIGKILLs, reloads, poisonous traces, outages and a full disk (seed ${SEED})`,
  { timeout: 120_000 + KILLS * 10_000 },
  async () => {
    const [random, disk, folder] = [seeded(SEED), smallDisk(), scratchFolder()];
    const pick = (...choices) => choices[Math.floor(random() * choices.length)];
    const weather = {};
    const failures = { http: 0, grpc: 0, raceway: 0, fullDisk: 0, kills: 0, reloads: 0, failedReloads: 0 };
    const misbehave = (name) => ({ answer: () => (weather[name] && failures[name]++, weather[name]) });
    const [overHttp, overGrpc, raceway] = [
      await httpBackend(misbehave('http')),
      await grpcBackend(misbehave('grpc')),
      await racewayStandIn(misbehave('raceway')),
    ];

    const [http, grpc, api] = [await freePort(), await freePort(), await freePort()].map((port) => `127.0.0.1:${port}`);
    const [file, lines, dataDir] = [
      join(folder, 'bridge.yaml'),
      join(folder, 'spans.jsonl'),
      join(disk.folder, 'data'),
    ];
    const exporters = {
      store: QUICK_RETRY,
      file: { path: lines, ...QUICK_RETRY },
      otlp_http: { endpoint: overHttp.url, ...QUICK_RETRY },
      otlp_grpc: { endpoint: `http://${overGrpc.endpoint}`, ...QUICK_RETRY },
      raceway: { endpoint: raceway.url, max_events_per_second: 50_000, ...QUICK_RETRY },
    };
    const config = (parts) =>
      configWith({
        http: { endpoint: http },
        grpc: { endpoint: grpc },
        api: { endpoint: api },
        processors: { memory_limiter: { limit_mib: 32 }, raceway: { wait: '200ms', analysis_timeout: '3s' } },
        exporters,
        ...parts,
      });
    // One cannot be read. The other lacks an exporter, and fails only at its start, on a port that is taken.
    const taken = new URL(await serve(() => undefined)).host;
    const failing = ['receivers: [', config({ exporters: { store: exporters.store }, api: { endpoint: taken } })];
    const reload = async (text, outcome) => {
      const from = bridge.stderr.length;
      fs.writeFileSync(file, text);
      bridge.child.kill('SIGHUP');
      await eventually(() => expect(bridge.stderr.slice(from)).toContain(outcome), PATIENCE_MS);
      fs.writeFileSync(file, config());
    };
    const launch = () => startCommand(['--config', file, '--data-dir', dataDir], { env: FAULTY_WORKERS });
    fs.writeFileSync(file, config());

    let bridge = launch();
    const endpoints = await endpointsOf(bridge, PATIENCE_MS);
    const load = startLoad(endpoints);
    for (let round = 0; round < KILLS; round++) {
      weather.http = pick(
        undefined,
        undefined,
        { status: 503 },
        { status: 429, headers: { 'retry-after': '1' } },
        'reset',
      );
      weather.grpc = pick(undefined, undefined, { code: 14, details: 'down' });
      weather.raceway = pick(undefined, undefined, 206, 503);
      // Most kills hit a bridge under load, and some one that is still taking up its journal.
      const isEarly = round % 5 === 4;
      if (!isEarly) await endpointsOf(bridge, PATIENCE_MS);
      // A new process first reads its recent traces again, so some rounds wait until it has found a new race.
      if (round % 5 === 0)
        await eventually(
          async () => expect(await clientOf(endpoints).metric('raceway_bridge_races_total')).toBeGreaterThan(0),
          PATIENCE_MS,
        );
      await sleep(100 + random() * 900);
      if (round % 5 === 1) await reload(config(), 'Reloaded').then(() => failures.reloads++);
      if (round % 5 === 3)
        await reload(pick(...failing, failing[1]), 'was not reloaded').then(() => failures.failedReloads++);
      if (round % 5 === 1 || round % 5 === 3) await sleep(random() * 500);
      if (round % 5 === 2 && disk.fill()) {
        failures.fullDisk++;
        await sleep(500);
        if (round % 10 === 2) disk.free();
        await sleep(300);
      }
      expect(await bridge.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
      if (++failures.kills % 25 === 0) console.log(`${failures.kills} kills, ${load.acknowledged.size} spans`);
      bridge = launch();
      if (fs.existsSync(join(disk.folder, 'ballast'))) await endpointsOf(bridge, PATIENCE_MS);
      disk.free();
    }

    Object.assign(weather, { http: undefined, grpc: undefined, raceway: undefined });
    await load.stop();
    const client = clientOf(await endpointsOf(bridge, PATIENCE_MS));
    await eventually(
      async () =>
        expect(
          (await client.metric('otelcol_exporter_queue_size')) + (await client.metric('raceway_bridge_waiting_bytes')),
        ).toBe(0),
      PATIENCE_MS,
    );
    const races = await client.races();
    expect((await bridge.stop()).code).toBe(0);

    const store = await openStore({ engine: 'sqlite', path: join(dataDir, 'store.db'), fsync: false });
    const stored = [];
    for (const { traceId } of (await store.traces({ offset: 0, limit: 1e9 })).traces)
      stored.push(...(await store.spansOf(traceId)));
    await store.close();
    const idsOf = (spans) => spans.map(({ spanId }) => spanId);
    const table = {
      store: row(load.acknowledged, idsOf(stored)),
      file: row(
        load.acknowledged,
        idsOf(
          fs
            .readFileSync(lines, 'utf8')
            .trimEnd()
            .split('\n')
            .flatMap((line) => listSpans(JSON.parse(line))),
        ),
      ),
      otlp_http: row(load.acknowledged, idsOf(overHttp.spans)),
      otlp_grpc: row(load.acknowledged, idsOf(overGrpc.spans)),
      raceway: row(
        new Set(load.racing.keys()),
        raceway.events
          .filter(({ kind }) => kind.StateChange?.access_type === 'Write')
          .map(({ metadata }) => metadata.distributed_span_id),
      ),
    };
    console.table(table);
    // A kill may come while an ordinary trace is held up in analysis. It is then stored with a warning, and its race is not found.
    const unanalysed = stored.filter((view) => /^the trace was not analysed/.test(view.attribute('raceway.warning')));
    const excused = new Set(unanalysed.flatMap(({ spanId }) => load.racing.get(spanId) ?? [])).size;
    const { refusals, poisons } = load;
    console.log({
      ...failures,
      refusals,
      poisons,
      unanalysed: unanalysed.length,
      races: load.races,
      counted: races[0]?.count,
      excused,
    });

    expect(Object.values(table).map(({ lost }) => lost)).toEqual([0, 0, 0, 0, 0]);
    expect([table.store.duplicated, raceway.unlinked]).toEqual([0, []]);
    expect(races).toMatchObject([{ type: 'lost-update' }]);
    expect(races[0].count).toBeGreaterThanOrEqual(load.races - excused);
    expect(races[0].count).toBeLessThanOrEqual(load.races);
    expect(excused).toBeLessThanOrEqual(KILLS / 10);
    expect(Math.min(failures.http, failures.grpc, failures.raceway, load.races, unanalysed.length)).toBeGreaterThan(0);
  },
);
