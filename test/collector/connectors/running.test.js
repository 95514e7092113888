import { describe, expect, it, vi } from 'vitest';
import { Rejected, Retryable } from '../../../src/collector/pipeline/contracts.js';
import { httpBackend } from '../../support/backends.js';
import { configWith, eventually, freePort, QUICK_RETRY, startBridge } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { listPoints, sumOfSeries } from '../../support/metrics.js';
import { lostUpdate, otlp, request } from '../../support/notation.js';

const withConnectors = (connectors, parts) => JSON.stringify({ ...JSON.parse(configWith(parts)), connectors });
const to = ({ url }) => ({ endpoint: url, ...QUICK_RETRY });
const pipelineOf = ({ bridge }, name) => bridge.pipelines.find(({ options }) => options.name === name);

describe('forward', () => {
  /** The first pipeline feeds one for each further list of processors and exporters. */
  const chained = (parts, first, ...behind) =>
    withConnectors(
      { forward: {} },
      {
        ...parts,
        pipelines: {
          ...Object.fromEntries(behind.map((lists, at) => [`traces/${at}`, { receivers: ['forward'], ...lists }])),
          traces: { receivers: ['otlp'], processors: first, exporters: ['forward'] },
        },
      },
    );
  const policies = [{ name: 'all', type: 'always_sample' }];

  it.each([[[]], [['resource']], [['tail_sampling']]])('carries races to a store behind %j', async (second) => {
    const processors = {
      raceway: { wait: '30ms' },
      resource: { attributes: [{ key: 'zone', value: 'a', action: 'upsert' }] },
      tail_sampling: { decision_wait: '30ms', policies },
    };
    const bridge = await startBridge(
      chained({ processors }, ['raceway'], { processors: second, exporters: ['store'] }),
    );
    await bridge.send(otlp(...lostUpdate()));
    await bridge.stored(2);
    expect(await bridge.races()).toMatchObject([{ type: 'lost-update' }]);
  });

  it('delivers at a stop the traces that wait on both sides of it', async () => {
    const backend = await httpBackend();
    const parts = {
      processors: { raceway: { wait: '1m' }, tail_sampling: { decision_wait: '1m', policies } },
      exporters: { otlp_http: to(backend) },
    };
    const bridge = await startBridge(
      chained(parts, ['raceway'], { processors: ['tail_sampling'], exporters: ['otlp_http'] }),
    );
    await bridge.send(otlp(request(0, 10)));
    await bridge.bridge.stop();
    expect(backend.spans).toHaveLength(1);
  });

  it('gives each pipeline a span once, though one of them cannot be written at first', async () => {
    const [a, b] = [await httpBackend(), await httpBackend()];
    const exporters = { 'otlp_http/a': to(a), 'otlp_http/b': to(b) };
    const bridge = await startBridge(
      chained({ exporters }, [], { exporters: ['otlp_http/a'] }, { exporters: ['otlp_http/b'] }),
    );
    const write = vi.spyOn(pipelineOf(bridge, 'traces/1'), 'write').mockRejectedValueOnce(new Retryable('no room'));
    await bridge.send(otlp(request(0, 10)));
    await eventually(() => expect(b.spans).toHaveLength(1));
    await bridge.bridge.stop();
    expect([write.mock.calls.length, a.spans.length, b.spans.length]).toEqual([2, 1, 1]);
  });

  it('keeps what the next pipeline has not taken across a restart, and across a config that fails to start', async () => {
    const backend = await httpBackend();
    const parts = { exporters: { otlp_http: to(backend) } };
    const first = await startBridge(chained(parts, [], { exporters: ['otlp_http'] }));
    vi.spyOn(pipelineOf(first, 'traces/0'), 'write').mockRejectedValue(new Retryable('no room'));
    await first.send(otlp(request(0, 10)));
    await first.bridge.stop();
    const taken = chained({ ...parts, api: { endpoint: new URL(backend.url).host } }, [], { exporters: ['otlp_http'] });
    await expect(startBridge(taken.replace('traces/0', 'traces/new'), first.dataDir)).rejects.toThrow(/already in use/);
    await (await startBridge(chained(parts, [], { exporters: ['otlp_http'] }), first.dataDir)).bridge.stop();
    expect(backend.spans).toHaveLength(1);
  });

  it('moves data on while the disk budget is used up, since only that frees it', async () => {
    const backend = await httpBackend();
    const parts = { exporters: { otlp_http: to(backend) }, extensions: { file_storage: { max_size_mib: 1 } } };
    const bridge = await startBridge(chained(parts, [], { exporters: ['otlp_http'] }));
    await bridge.send(otlp(request(0, 10).with({ text: 'x'.repeat(1.5 * 2 ** 20) })));
    await eventually(() => expect(backend.spans).toHaveLength(1));
  });

  it('gives up only the spans that a processor behind it refuses', async () => {
    const backend = await httpBackend();
    const bridge = await startBridge(
      chained({ exporters: { otlp_http: to(backend) } }, [], { exporters: ['otlp_http'] }),
    );
    pipelineOf(bridge, 'traces/0').options.rewriters.push({
      rewrite(bytes) {
        if (bytes.includes('refuse me')) throw new Rejected('a statement failed');
      },
    });
    await bridge.send(otlp(request(0, 10), request(0, 10).with({ note: 'refuse me' }), request(0, 10)));
    await eventually(() => expect(backend.spans).toHaveLength(2));
    expect(await bridge.metric('otelcol_processor_dropped_spans', 'traces/0')).toBe(1);
  });
});

describe('span_metrics', () => {
  const counted = (keys, parts) =>
    withConnectors(
      { span_metrics: keys },
      {
        ...parts,
        pipelines: {
          traces: { receivers: ['otlp'], exporters: ['span_metrics'] },
          metrics: { receivers: ['span_metrics'], exporters: Object.keys(parts.exporters) },
        },
      },
    );
  const callsAt = ({ requests }) =>
    requests
      .flatMap(({ body }) => listPoints(body))
      .flatMap(({ kind, asInt }) => (kind === 'sum' ? Number(asInt) : []));

  it('hands on its totals at a stop, and counts none of those spans again after a restart', async () => {
    const backend = await httpBackend();
    const config = counted({}, { exporters: { otlp_http: { ...to(backend), sending_queue: { num_consumers: 1 } } } });
    const first = await startBridge(config);
    await first.send(otlp(request(0, 10), request(0, 10)));
    await first.bridge.stop();
    const second = await startBridge(config, first.dataDir);
    await second.send(otlp(request(0, 10)));
    await second.bridge.stop();
    expect(callsAt(backend)).toEqual([0, 2, 0, 1]);
  });

  it('loses and repeats no delta while the metrics pipeline cannot be written', async () => {
    const backend = await httpBackend();
    const keys = { aggregation_temporality: 'AGGREGATION_TEMPORALITY_DELTA', metrics_flush_interval: '10ms' };
    const bridge = await startBridge(counted(keys, { exporters: { otlp_http: to(backend) } }));
    const write = vi.spyOn(pipelineOf(bridge, 'metrics'), 'write').mockRejectedValue(new Retryable('no room'));
    await bridge.send(otlp(request(0, 10)));
    await eventually(() => expect(write).toHaveBeenCalled());
    await bridge.send(otlp(request(0, 10), request(0, 10)));
    write.mockRestore();
    await bridge.bridge.stop();
    expect(callsAt(backend).sort()).toEqual([1, 2]);
  });

  it('writes no totals while the disk budget is used up, and has them all afterwards', async () => {
    const backend = await httpBackend();
    const bridge = await startBridge(
      counted({ metrics_flush_interval: '10ms' }, { exporters: { otlp_http: to(backend) } }),
    );
    const full = vi.spyOn(bridge.bridge.data, 'shortage').mockImplementation((bytes) => (bytes ? undefined : 'full'));
    await bridge.send(otlp(request(0, 10)));
    await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans', 'span_metrics')).toBe(1));
    const checks = full.mock.calls.length;
    await eventually(() => expect(full.mock.calls.length).toBeGreaterThan(checks + 2));
    expect([backend.requests, bridge.logged()]).toEqual([[], expect.stringContaining('held back')]);
    full.mockRestore();
    await eventually(() => expect(callsAt(backend)).toContain(1));
  });

  it("does not let the prometheus exporter hide the bridge's own metrics", async () => {
    const at = { endpoint: `127.0.0.1:${await freePort()}` };
    await expect(startBridge(counted({}, { exporters: { prometheus: at }, api: at }))).rejects.toThrow(
      /extensions.api.endpoint and exporters.prometheus.endpoint cannot share/,
    );
  });

  it('counts on across a reload, and serves the series only with the token', async () => {
    const prometheus = { endpoint: `127.0.0.1:${await freePort()}`, auth: { authenticator: 'bearertokenauth' } };
    const parts = { exporters: { prometheus }, extensions: { bearertokenauth: { token: 'secret' } } };
    const http = { endpoint: `127.0.0.1:${await freePort()}` };
    const bridge = await spawnBridge(counted({ metrics_flush_interval: '20ms' }, { ...parts, http }));
    const scrape = (token) => fetch(bridge.endpoints.prometheus, { headers: { authorization: `Bearer ${token}` } });
    const calls = async () => sumOfSeries(await (await scrape('secret')).text(), 'traces_span_metrics_calls_total');
    await bridge.send(otlp(request(0, 10), request(0, 10)));
    await eventually(async () => expect(await calls()).toBe(2));
    bridge.child.kill('SIGHUP');
    await eventually(() => expect(bridge.stderr).toContain('Reloaded'));
    await eventually(() => bridge.send(otlp(request(0, 10))));
    await eventually(async () => expect(await calls()).toBe(3));
    expect((await scrape('wrong')).status).toBe(401);
  });
});
