import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { type Environment, readDocument } from '../config/document.js';
import { isMapping, section, text } from '../config/fields.js';
import { ConfigError, didYouMean, type Path, ConfigReport } from '../config/report.js';
import { fileErrorText } from '../../util/errors.js';
import { bearerTokenAuth } from '../extensions/bearer-token.js';
import { fileStorage } from '../extensions/file-storage.js';
import { type Signal, SIGNAL_NAMES } from '../../core/otlp/signals.js';
import type { Component, Configured } from '../component.js';
import { detectionOf, racewayProcessor } from '../processors/detection/index.js';
import { patternKeys, patternsOf } from '../processors/pii/index.js';
import type { Pattern } from '../../core/scrub/patterns.js';
import { DEFAULT_DETECTION, type Detection } from '../../core/races/findings/accepted.js';
import { decodeText } from '../../util/text.js';
import { COMPONENTS, type Types } from './components.js';
import { checkConnectors, type PipelineConfig } from './connectors.js';
import { inRunningOrder, isStateful } from './processors.js';
import { envExporters } from './env-exporters.js';
import { type Telemetry, telemetrySchema } from './telemetry-schema.js';

export const DEFAULT_CONFIG = fileURLToPath(new URL('../../../config/default.yaml', import.meta.url));

/** What `service` uses. */
export interface Config {
  readonly pipelines: PipelineConfig[];
  readonly extensions: Configured<Types['extensions']>[];
  /** All that are defined, since a bridge that only serves a fleet's page needs their rules too. */
  readonly processors: Configured<Types['processors']>[];
  readonly telemetry: Telemetry;
  readonly warnings: string[];
}

/** The keys of those components in a list that are of this type. */
export function keysOf<Keys>(list: readonly { type: unknown; config: unknown }[], type: Component<Keys>): Keys[] {
  return list.filter((entry) => entry.type === type).map((entry) => entry.config as Keys);
}

/** The rules of the first raceway processor, and the races that any of them accepts. */
export function detectionIn({ pipelines, processors: defined }: Config): Detection {
  const used = keysOf(
    pipelines.flatMap(({ processors }) => processors),
    racewayProcessor,
  );
  const all = (used.length > 0 ? used : keysOf(defined, racewayProcessor)).map(detectionOf);
  return { rules: (all[0] ?? DEFAULT_DETECTION).rules, accepted: all.flatMap(({ accepted }) => accepted) };
}

const definitions = z.preprocess((value) => value ?? {}, z.record(z.string(), z.unknown()));
const names = z.array(text).default([]);

const outline = section({
  receivers: definitions.default({}),
  processors: definitions.default({}),
  exporters: definitions.default({}),
  extensions: definitions.default({}),
  connectors: definitions.default({}),
  service: section({
    extensions: names,
    pipelines: z.record(z.string(), section({ receivers: names, processors: names, exporters: names })),
    telemetry: telemetrySchema.prefault({}),
  }),
});

function readConfig(file: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    throw new ConfigError(`Cannot read the config ${file}: ${fileErrorText(error)}.`);
  }
}

export function loadConfig(file: string, environment: Environment = process.env): Config {
  return parseConfig(readConfig(file), file, environment);
}

function findProcessor(file: string, type: string) {
  const report = new ConfigReport(file);
  const root = readDocument(readConfig(file), process.env, report);
  const processors = isMapping(root) && isMapping(root.processors) ? root.processors : {};
  return { report, processors, name: Object.keys(processors).find((key) => typeOf(key) === type) };
}

/** Reads only the raceway processor, so that a build can use the production config without its keys and certificates. */
export function loadDetection(file: string): Detection {
  const { report, processors, name } = findProcessor(file, 'raceway');
  if (name === undefined) report.error(['processors', 'raceway'], 'is missing. Add it.');
  const keys =
    name === undefined ? undefined : report.parse(racewayProcessor.schema, processors[name], ['processors', name]);
  if (!keys) report.throwIfErrors();
  return detectionOf(keys!);
}

/** What the config's pii processor looks for, if it has one. */
export function loadPatterns(file: string): Pattern[] | undefined {
  const { report, processors, name } = findProcessor(file, 'pii');
  if (name === undefined) return undefined;
  const keys = report.parse(patternKeys, processors[name] ?? {}, ['processors', name]);
  if (!keys) report.throwIfErrors();
  return patternsOf(keys!);
}

/** Throws `ConfigError` with every reportError, each on a line that names the place, the cause and the fix. */
export function parseConfig(source: string, file: string, environment: Environment): Config {
  const report = new ConfigReport(file);
  const parsed = report.parse(outline, readDocument(source, environment, report), []);
  if (!parsed) report.throwIfErrors();
  const root = parsed!;
  addEnvExporters(root, source, environment);

  const resolver = new Resolver(root, report);
  const extensions = resolver.resolve('extensions', root.service.extensions, ['service', 'extensions']);
  const pipelines = Object.entries(root.service.pipelines).flatMap(
    ([name, lists]) => resolver.pipeline(name, lists) ?? [],
  );
  if (Object.keys(root.service.pipelines).length === 0)
    report.error(['service', 'pipelines'], 'needs a pipeline, such as traces.');
  resolver.checkReferences();
  checkConnectors(pipelines, report);
  report.throwIfErrors();
  return {
    pipelines,
    extensions,
    processors: resolver.defined('processors'),
    telemetry: root.service.telemetry,
    warnings: report.warnings,
  };
}

type Outline = z.output<typeof outline>;

const typeOf = (name: string) => name.split('/', 1)[0]!;

/** A file that uses a variable, or already has its exporter, has said how it wants it. */
function addEnvExporters(root: Outline, source: string, environment: Environment): void {
  const traces = Object.entries(root.service.pipelines).find(([name]) => typeOf(name) === 'traces')?.[1];
  const isUsed = (variable: string) => new RegExp(`^[^#\\n]*\\$\\{(env:)?${variable}\\b`, 'm').test(source);
  const unused = Object.fromEntries(
    Object.entries(environment).filter(([variable]) => !/^\w+$/.test(variable) || !isUsed(variable)),
  );
  for (const { name, keys } of envExporters(unused)) {
    if (!traces || Object.hasOwn(root.exporters, name) || traces.exporters.some((other) => typeOf(other) === name))
      continue;
    root.exporters = { ...root.exporters, [name]: keys };
    traces.exporters = [...traces.exporters, name];
  }
}

/** Validates every component that is defined, and looks up those that `service` names. */
class Resolver {
  private readonly valid = new Map<string, Configured<Component<unknown>>>();
  private readonly used = new Set<string>();

  constructor(
    private readonly root: Outline,
    private readonly report: ConfigReport,
  ) {
    for (const kind of Object.keys(COMPONENTS) as (keyof Types)[]) {
      for (const [name, keys] of Object.entries(root[kind])) {
        const type: Component<unknown> | undefined = Object.hasOwn(COMPONENTS[kind], typeOf(name))
          ? COMPONENTS[kind][typeOf(name)]
          : undefined;
        const config = type && report.parse(type.schema, keys, [kind, name]);
        if (!type) {
          const known = didYouMean(typeOf(name), Object.keys(COMPONENTS[kind]), kind);
          report.error([kind, name], `is not a known ${kind.slice(0, -1)}. ${known}`);
        } else if (config !== undefined) this.valid.set(`${kind} ${name}`, { name, type, config });
      }
    }
  }

  pipeline(name: string, lists: Outline['service']['pipelines'][string]): PipelineConfig | undefined {
    const path = ['service', 'pipelines', name];
    const signal = SIGNAL_NAMES.find((known) => known === typeOf(name));
    if (!signal)
      return void this.report.error(
        path,
        `is not a known signal. ${didYouMean(typeOf(name), SIGNAL_NAMES, 'signals')}`,
      );
    for (const kind of ['receivers', 'exporters'] as const) {
      if (lists[kind].length === 0) this.report.error([...path, kind], `needs at least one ${kind.slice(0, -1)}.`);
    }
    const listed = this.resolve('processors', lists.processors, [...path, 'processors'], signal);
    const isSound = listed.length === lists.processors.length;
    const processors = isSound ? inRunningOrder(listed, [...path, 'processors'], this.report) : listed;
    const receivers = this.resolve('receivers', lists.receivers, [...path, 'receivers'], signal);
    const journal = receivers.find(({ type }) => 'isJournal' in type);
    if (journal && receivers.length > 1 && processors.some(isStateful)) {
      const fix = 'Give the others a pipeline that exports to Kafka';
      this.report.error(
        [...path, 'receivers'],
        `may hold only ${journal.name}, since traces are assembled by partition. ${fix}.`,
      );
    }
    const exporters = this.resolve('exporters', lists.exporters, [...path, 'exporters'], signal);
    if ([...receivers, ...exporters].some((component) => typeOf(component.name) === 'kafka')) {
      for (const { name, type, config } of processors) {
        const misfit = type.warningInFleet?.(config);
        if (misfit) this.report.warn(['processors', name], misfit);
      }
    }
    return { name, signal, receivers, processors, exporters };
  }

  defined<Kind extends keyof Types>(kind: Kind): Configured<Types[Kind]>[] {
    return Object.keys(this.root[kind]).map((name) => this.valid.get(`${kind} ${name}`) as Configured<Types[Kind]>);
  }

  resolve<Kind extends keyof Types>(
    kind: Kind,
    list: string[],
    path: Path,
    signal?: Signal,
  ): Configured<Types[Kind]>[] {
    return list.flatMap((name, index) => {
      const error = (problem: string) => this.report.error([...path, index], `names "${name}", which ${problem}`);
      const isEnd = kind === 'receivers' || kind === 'exporters';
      const home = isEnd && Object.hasOwn(this.root.connectors, name) ? 'connectors' : kind;
      const found = this.valid.get(`${home} ${name}`);
      const misfit = signal && found?.type.cannotTake?.(signal, found.config);
      if (!Object.hasOwn(this.root[home], name)) {
        const nearest = didYouMean(name, Object.keys({ ...this.root[kind], ...(isEnd && this.root.connectors) }), kind);
        error(
          `is not defined under ${kind}. ${nearest.endsWith('?') ? nearest : 'Define it there, or remove it here.'}`,
        );
      } else if (list.indexOf(name) < index) error('is listed twice. Remove one.');
      else if (home !== kind && Object.hasOwn(this.root[kind], name))
        error(`is defined under both ${kind} and connectors. Rename one, such as to ${typeOf(name)}/2.`);
      else if (misfit) error(`${misfit}.`);
      this.used.add(`${home} ${name}`);
      return found ? [found as Configured<Types[Kind]>] : [];
    });
  }

  /** An `authenticator` or a `storage` must name an extension of the right type that is switched on. */
  checkReferences(): void {
    const visit = (value: unknown, path: string[]): void => {
      const key = path.slice(-2).join('.');
      const [wanted, label] =
        key === 'auth.authenticator' ? [bearerTokenAuth, 'bearertokenauth'] : [fileStorage, 'file_storage'];
      if (isMapping(value)) for (const [name, item] of Object.entries(value)) visit(item, [...path, name]);
      else if (typeof value === 'string' && (key === 'auth.authenticator' || key === 'sending_queue.storage')) {
        if (COMPONENTS.extensions[typeOf(value)] !== wanted || !Object.hasOwn(this.root.extensions, value)) {
          this.report.error(path, `names "${value}", which is not a ${label} under extensions. Define it there.`);
        } else if (!this.used.has(`extensions ${value}`)) {
          this.report.error(path, `names "${value}", which is not switched on. Add it to service.extensions.`);
        }
      }
    };
    for (const [key, { name, config }] of this.valid)
      if (this.used.has(key)) visit(config, [key.split(' ', 1)[0]!, name]);
  }
}
