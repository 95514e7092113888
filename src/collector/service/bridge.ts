import fs from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import { Router } from 'express';
import { serveMetrics } from '../extensions/api/status-routes.js';
import { MIB } from '../config/fields.js';
import { storeExporter } from '../exporters/store.js';
import { fileStorage } from '../extensions/file-storage.js';
import { InFlight } from '../net/body.js';
import { Listeners } from '../net/listeners.js';
import { OpenPorts } from '../net/open-ports.js';
import type { Context, EndpointKind, Service } from '../component.js';
import { DataFolder } from '../pipeline/data-folder.js';
import { Delivery } from '../pipeline/delivery.js';
import { Intake } from '../pipeline/intake.js';
import { Outlet } from '../pipeline/outlet.js';
import { Pipeline, pipelineFolder } from '../pipeline/pipeline.js';
import { racewayProcessor, rememberOf } from '../processors/detection/index.js';
import { type MemoryBudget, memoryBudget, memoryLimiter } from '../processors/memory-limiter.js';
import type { Store } from '../../store/store.js';
import { steadyNow } from '../../util/clock.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { type Config, detectionIn, keysOf } from './config.js';
import { inFlowOrder, isConnector, type PipelineConfig } from './connectors.js';
import { batchingOf, createProcessors, isStateful, prepareProcessors, watchSamplers } from './processors.js';
import { RunningConnectors } from './running-connectors.js';
import { metricsAddresses } from './telemetry-schema.js';

export const DEFAULT_DATA_DIR = 'raceway-bridge-data';

/** Well within the 10 s that Docker, and the 30 s that Kubernetes, wait before they kill. */
const DRAIN_MS = 7000;

export interface BridgeOptions {
  readonly config: Config;
  /** Overrides `file_storage.directory`. */
  readonly dataDir?: string | undefined;
  /** The folder was made for this bridge alone. */
  readonly isTemporary?: boolean;
  /** Those of the bridge before a reload. If the start fails they stay open, and the caller closes them. */
  readonly ports?: OpenPorts;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** One running config: its receivers, pipelines, exporters and extensions. */
export class Bridge {
  readonly pipelines: Pipeline[] = [];
  readonly stores = new Map<string, Store>();
  readonly data: DataFolder;
  private readonly memory: MemoryBudget;
  private readonly listeners: Listeners;
  private readonly inFlight: InFlight;
  private readonly sdkRoutes = Router();
  private readonly services: Service[] = [];
  private readonly deliveries = new Map<string, Delivery>();
  private readonly connectors = new RunningConnectors();
  private readonly announced: [EndpointKind, () => string][] = [];
  private readonly unwatch: (() => void)[] = [];
  private phase: 'starting' | 'running' | 'stopping' = 'starting';
  private refusedBytes = 0;
  private stopped: Promise<void> | undefined;

  /** Resolves once the bridge listens. If it cannot, it leaves nothing of its own open. */
  static async start(options: BridgeOptions): Promise<Bridge> {
    const bridge = new Bridge(options);
    try {
      await bridge.open();
      return bridge;
    } catch (error) {
      await bridge.stop({ drainMs: 0, keepsPorts: options.ports !== undefined });
      throw error;
    }
  }

  private constructor(private readonly options: BridgeOptions) {
    const { config, dataDir, isTemporary, log, metrics } = options;
    const storages = keysOf(config.extensions, fileStorage);
    const storage = storages[0] ?? fileStorage.schema.parse({});
    const directory = dataDir ?? storage.directory ?? (process.env.RACEWAY_BRIDGE_DATA_DIR || DEFAULT_DATA_DIR);
    const fsync = storages.some((keys) => keys.fsync);
    this.data = new DataFolder(
      { directory, fsync, isTemporary, budgetBytes: storage.max_size_mib * MIB },
      log,
      metrics,
    );

    const [limits] = keysOf(
      config.pipelines.flatMap(({ processors }) => processors),
      memoryLimiter,
    );
    const available = Math.min(totalmem(), process.constrainedMemory() || Infinity);
    this.memory = memoryBudget(limits, available, getHeapStatistics().heap_size_limit);
    this.inFlight = new InFlight(this.memory.inFlight);
    this.listeners = new Listeners(options.ports ?? new OpenPorts(), log);
  }

  /** Where the bridge listens: the first of each kind. */
  get endpoints(): Partial<Record<EndpointKind, string>> {
    return Object.fromEntries(this.announced.toReversed().map(([kind, url]) => [kind, url()]));
  }

  /** Bytes that some exporter has yet to deliver. */
  get backlog(): number {
    return this.pipelines.reduce((sum, { backlog }) => sum + backlog, 0);
  }

  /**
   * Takes no more data, and delivers what it can within `drainMs`. The rest stays on disk for the next start. With
   * `keepsPorts`, new requests wait for the bridge that takes the ports over.
   */
  stop({ drainMs = DRAIN_MS, keepsPorts = false } = {}): Promise<void> {
    return (this.stopped ??= this.close(drainMs, keepsPorts));
  }

  private async open(): Promise<void> {
    const { config, metrics } = this.options;
    for (const pipeline of config.pipelines) this.pipelines.push(await this.createPipeline(pipeline));
    this.warnOfStrandedData();
    for (const receiver of new Set(config.pipelines.flatMap(({ receivers }) => receivers))) {
      if (isConnector(receiver)) continue;
      const context = this.contextOf('receivers', receiver.name);
      const intake = new Intake({
        ...context,
        receiver: receiver.name,
        pipelines: this.pipelinesBehind(receiver.name),
        shortage: (bytes) => this.admit(bytes),
      });
      this.services.push(await receiver.type.create(receiver.config, context, intake));
    }
    for (const { name, type, config: keys } of config.extensions) {
      if (type.create) this.services.push(await type.create(keys, this.contextOf('extensions', name)));
    }
    for (const { host, port } of metricsAddresses(config.telemetry)) {
      const router = Router().get('/metrics', serveMetrics(metrics));
      this.announced.push([
        'metrics',
        this.listeners.mount({ host, port }, undefined, 'service.telemetry.metrics', router),
      ]);
    }
    this.unwatch.push(metrics.journalBytes.watch({}, () => this.data.usedBytes));
    this.unwatch.push(metrics.ready.watch({}, () => Number(!this.unready())));
    this.listeners.claimPorts();
    await this.listeners.ports.closeUnclaimed();

    // The journal is taken up before anything new comes in, so that its order holds.
    for (const pipeline of this.pipelines) pipeline.start();
    this.phase = 'running';
    for (const service of this.services) await service.start?.();
    await this.listeners.start();
    for (const { outbox } of this.pipelines) outbox.confirm();
    metrics.carryover.prune();
    this.connectors.start();
  }

  private pipelinesBehind(receiver: string): Pipeline[] {
    return this.pipelines.filter(({ options }) => options.components.receivers.includes(receiver));
  }

  private async createDelivery(entry: PipelineConfig['exporters'][number]): Promise<Delivery> {
    const { name } = entry;
    const { metrics } = this.options;
    const context = this.contextOf(isConnector(entry) ? 'connectors' : 'exporters', name);
    if (!isConnector(entry))
      return new Delivery(name, await entry.type.create(entry.config, context), entry.config, context.log, metrics);
    const pipelines = () => this.pipelinesBehind(name);
    const outlet = new Outlet({ connector: name, pipelines, diskShortage: () => this.diskShortage(0), metrics });
    return this.connectors.add(entry, context, outlet);
  }

  private async createPipeline({ name, signal, receivers, processors, exporters }: PipelineConfig): Promise<Pipeline> {
    const { config, log, metrics } = this.options;
    const { data } = this;
    for (const exporter of exporters) {
      if (!this.deliveries.has(exporter.name)) this.deliveries.set(exporter.name, await this.createDelivery(exporter));
    }
    const sharers = config.pipelines.filter((other) => other.processors.some(isStateful)).length || 1;
    const [detection] = keysOf(processors, racewayProcessor);
    const [rememberMs, rememberedBytes] = [rememberOf(detection), this.memory.remembered / sharers];
    const inFleet = receivers.some(({ type }) => 'isJournal' in type);
    const hasStore = config.pipelines.some((other) => other.exporters.some(({ type }) => type === storeExporter));
    const pathOf = (file: string) => join(pipelineFolder(data, name), DataFolder.segment(file));
    const prepared = await prepareProcessors(processors);
    const create = () =>
      createProcessors(
        prepared,
        (processor) => ({
          ...this.contextOf('processors', processor),
          ...{
            memoryBytes: rememberedBytes,
            analysisBytes: this.memory.analysis,
            rememberMs,
            inFleet,
            hasStore,
            pathOf,
          },
          openLog: (folder) => data[inFleet ? 'renewLog' : 'openLog'](pathOf(folder)),
        }),
        log,
      );
    const { rewriters, processor } = create();
    const stages =
      inFleet && processor
        ? {
            open: () => create().processor!,
            assembly: processor.assembly,
            detects: !!detection,
            rememberMs,
            rememberedBytes,
            limits: { timeoutMs: detection?.analysis_timeout ?? 0, heapBytes: this.memory.analysis + rememberedBytes },
          }
        : undefined;
    const pipeline = new Pipeline({
      name,
      signal,
      components: {
        receivers: receivers.map((entry) => entry.name),
        processors: processors.map((entry) => entry.name),
      },
      data,
      ...{ rewriters, processor: stages ? undefined : processor, stages },
      exporters: exporters.map(({ name }) => this.deliveries.get(name)!),
      ...batchingOf(processors, metrics),
      memoryBytes: this.memory.waiting / sharers,
      log: log.child({ component: `pipelines.${name}` }),
      metrics,
    });
    this.unwatch.push(...watchSamplers(processors, pipeline));
    return pipeline;
  }

  private contextOf(kind: string, name: string): Context {
    const { config, log, metrics } = this.options;
    const { data, listeners, inFlight, stores, pipelines, sdkRoutes } = this;
    const keepers = new Set(
      config.pipelines.flatMap(({ exporters }) => exporters).filter(({ type }) => type.keepsSeries),
    );
    return {
      ...{ name, metrics, data, listeners, inFlight, stores, pipelines, sdkRoutes },
      log: log.child({ component: `${kind}.${name}` }),
      detection: detectionIn(config),
      series: {
        maxBytes: this.memory.series / (keepers.size || 1),
        isScraped: [...keepers].some(({ type }) => type.keepsSeries === 'to serve'),
      },
      authenticator: (auth) => {
        const found = config.extensions.find((entry) => entry.name === auth?.authenticator);
        return found?.type.authenticator?.(found.config);
      },
      unready: () => this.unready(),
      endpoints: () => this.endpoints,
      announce: (what, url) => this.announced.push([what, url]),
    };
  }

  private admit(bytes: number): string | undefined {
    const reason = this.shortage(bytes);
    this.refusedBytes = reason ? Math.min(bytes, MIB) : 0;
    return reason;
  }

  /** A few free bytes do not make a bridge ready: there must be room for the request that it last refused. */
  private unready(): string | undefined {
    const parts = [...this.services, ...[...this.deliveries.values()].map(({ exporter }) => exporter)];
    return this.shortage(this.refusedBytes) ?? parts.map((part) => part.unready?.()).find(Boolean);
  }

  private shortage(bytes: number): string | undefined {
    if (this.phase !== 'running') return `the bridge is ${this.phase}`;
    if (this.pipelines.some((pipeline) => pipeline.isStuck)) return 'the queue cannot be written to disk';
    if (this.pipelines.some((pipeline) => pipeline.isBehind)) return 'too many traces are waiting for analysis';
    return this.diskShortage(bytes);
  }

  private diskShortage(bytes: number): string | undefined {
    return this.data.shortage(
      bytes,
      this.pipelines.reduce((sum, pipeline) => sum + pipeline.waitingBytes, 0),
    );
  }

  private warnOfStrandedData(): void {
    const root = join(this.data.path, 'pipelines');
    const known = this.pipelines.map(({ options }) => pipelineFolder(this.data, options.name));
    for (const folder of fs.readdirSync(root).filter((name) => !known.includes(join(root, name)))) {
      if (!['journal', 'queue'].some((log) => DataFolder.holdsRecords(join(root, folder, log)))) continue;
      this.options.log.warn(
        `${join(root, folder)} holds data of a pipeline that the config no longer has. Restore its name to deliver that, or delete the folder.`,
      );
    }
  }

  /** In the order of the flow, so that what a pipeline hands to a connector while it stops is still delivered. */
  private async stopPipelines(drainMs: number): Promise<void> {
    const end = steadyNow() + drainMs;
    for (const group of inFlowOrder(this.options.config.pipelines)) {
      for (const { name } of group.flatMap(({ receivers }) => receivers)) await this.connectors.stop(name);
      const pipelines = this.pipelines.filter(({ options }) => group.some(({ name }) => name === options.name));
      const leftMs = end - steadyNow();
      if (leftMs > 0) await Promise.all(pipelines.map((pipeline) => pipeline.drain(leftMs)));
      await Promise.all(pipelines.map((pipeline) => pipeline.stop()));
    }
  }

  private async close(drainMs: number, keepsPorts: boolean): Promise<void> {
    const deliveries = [...this.deliveries.values()];
    const cancel = () => deliveries.forEach((delivery) => delivery.cancel());
    // Even without draining, a batch that is under way gets a moment, which spares the backend a duplicate.
    const deadline = setTimeout(cancel, drainMs || 1000);
    const { ports } = this.listeners;
    await Promise.all([
      keepsPorts ? ports.pause() : ports.close(),
      ...this.services.map(async (service) => service.stop?.()),
    ]);
    this.phase = 'stopping';
    for (const delivery of deliveries) delivery.finishUp();
    await this.stopPipelines(drainMs);
    clearTimeout(deadline);
    await Promise.all(this.services.map(async (service) => service.close?.()));
    for (const { exporter } of deliveries) await exporter.close?.();
    for (const unwatch of this.unwatch) unwatch();
    this.data.close();
  }
}
