import type { Router } from 'express';
import type { z } from 'zod';
import type { Authenticator } from './net/auth.js';
import type { InFlight } from './net/body.js';
import type { Listeners } from './net/listeners.js';
import type { Signal } from '../core/otlp/signals.js';
import type { Detection } from '../core/races/findings/accepted.js';
import type { Store } from '../store/store.js';
import type { Log } from './telemetry/log.js';
import type { Metrics } from './telemetry/metrics.js';
import type { Exporter, Rewriter, TraceProcessor } from './pipeline/contracts.js';
import type { DataFolder } from './pipeline/data-folder.js';
import type { Sending } from './pipeline/delivery.js';
import type { Intake } from './pipeline/intake.js';
import type { Outlet } from './pipeline/outlet.js';
import type { Pipeline } from './pipeline/pipeline.js';
import type { SegmentLog } from './pipeline/segment-log.js';

/** What every component of a bridge can reach. */
export interface Context {
  /** Its name in the config, such as `otlp_grpc/jaeger`. */
  readonly name: string;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly data: DataFolder;
  readonly listeners: Listeners;
  readonly inFlight: InFlight;
  /** The open stores, by the name of their exporter. */
  readonly stores: Map<string, Store>;
  readonly pipelines: readonly Pipeline[];
  readonly detection: Detection;
  /** What a component that keeps metric series may use for them, and whether any exporter serves series as text. */
  readonly series: { readonly maxBytes: number; readonly isScraped: boolean };
  /** The routes beneath /sdk. The API fills them in, and OTLP/HTTP receivers serve them too. */
  readonly sdkRoutes: Router;
  authenticator(auth: { authenticator: string } | undefined): Authenticator | undefined;
  /** Why the bridge takes no data now. Nothing while it does. */
  unready(): string | undefined;
  endpoints(): Partial<Record<EndpointKind, string>>;
  /** Names a place where the bridge listens, for the first line of its log. */
  announce(what: EndpointKind, url: () => string): void;
}

export type EndpointKind = 'grpc' | 'http' | 'raceway' | 'api' | 'health' | 'metrics' | 'prometheus';

/** A component that holds something of its own open. */
export interface Service {
  start?(): Promise<void>;
  stop?(): Promise<void>;
  /** Why the bridge is not ready, while what this needs has never been reached. */
  unready?(): string | undefined;
  /** Called last, once the exporters have delivered what they could. */
  close?(): Promise<void>;
}

export interface Component<Config> {
  /** A large one is a getter, so that only a config which uses the component pays for building it. */
  readonly schema: z.ZodType<Config>;
  /** Why it does not fit in a pipeline of this signal, if it does not. */
  cannotTake?(signal: Signal, config: Config): string | undefined;
  /** It keeps metric series in memory, and shares their budget with the others that do. */
  readonly keepsSeries?: 'to count' | 'to serve';
}

/** A component with its validated keys. */
export interface Configured<Type> {
  readonly name: string;
  readonly type: Type;
  readonly config: Type extends Component<infer Keys> ? Keys : never;
}

export const tracesOnly = (signal: Signal) => (signal === 'traces' ? undefined : 'takes only traces');

export interface ReceiverType<Config = unknown> extends Component<Config> {
  /** What it reads can be read again, so it runs its pipelines' trace processors itself, without their journal. */
  readonly isJournal?: boolean;
  create(config: Config, context: Context, intake: Intake): Promise<Service> | Service;
}

export interface ProcessorContext extends Context {
  /** What it may remember of traces that have left. */
  readonly memoryBytes: number;
  /** What the analysis of one batch of traces may use beside that. */
  readonly analysisBytes: number;
  /** How long the pipeline's detection remembers a trace that has left. */
  readonly rememberMs: number;
  /** Its traces come from Kafka, and other bridges have the rest. */
  readonly inFleet: boolean;
  /** Some pipeline of the bridge ends in a store. */
  readonly hasStore: boolean;
  readonly openLog: (name: string) => SegmentLog;
  /** The path of a file in its pipeline's folder. */
  readonly pathOf: (name: string) => string;
}

/** A processor with neither `create` nor `rewriter` only tunes its pipeline. */
export interface ProcessorType<Config = unknown> extends Component<Config> {
  create?(config: Config, context: ProcessorContext): TraceProcessor;
  /** Looks up what it needs at the start, and returns the config that `create` and `rewriter` get. */
  prepare?(config: Config): Promise<Config>;
  rewriter?(config: Config, context: Context): Rewriter;
  /** What is wrong with these keys when other bridges judge the same spans, if anything. */
  warningInFleet?(config: Config): string | undefined;
  /** How it can change verdicts when it runs before detection, if it can. */
  effectOnDetection?(config: Config): string | undefined;
}

export interface ExporterType<Config extends Sending = Sending> extends Component<Config> {
  create(config: Config, context: Context): Promise<Exporter> | Exporter;
}

/** An exporter of some pipelines, and through its outlet a receiver of others. */
export interface Connector extends Exporter {
  /** Called once the whole config has started. */
  start?(): void;
  /** Hands over what it still holds. The pipelines before it have stopped, and those behind it have not. */
  stop?(): Promise<void>;
}

export interface ConnectorType<Config = unknown> extends Component<Config> {
  /** The signal that it makes of this one. Nothing if it does not take it. */
  outputOf(signal: Signal): Signal | undefined;
  create(config: Config, context: Context, outlet: Outlet): Promise<Connector> | Connector;
}

/** An extension without `create` is read by the bridge itself. */
export interface ExtensionType<Config = unknown> extends Component<Config> {
  create?(config: Config, context: Context): Promise<Service> | Service;
  /** Set where `auth.authenticator` may name it. */
  authenticator?(config: Config): Authenticator;
  /** Why these keys are of no use to this side of a connection, if so. */
  cannotAuthenticate?(side: 'client' | 'server', config: Config): string | undefined;
}
