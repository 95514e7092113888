import { isMapping } from '../config/fields.js';
import { type ConfigReport, didYouMean, type Path } from '../config/report.js';
import { fileStorage } from '../extensions/file-storage.js';
import { type Signal, SIGNAL_NAMES } from '../../core/otlp/signals.js';
import type { Component, Configured } from '../component.js';
import { COMPONENTS, type Types } from './components.js';
import type { PipelineConfig } from './connectors.js';
import { type Outline, typeOf } from './outline.js';
import { inRunningOrder, isStateful } from './processors.js';

/** Exporters that the Collector has dropped too, since their backends now take OTLP. */
const REPLACED = new Map([
  ['jaeger', 'Jaeger takes OTLP: use otlp_grpc, with its port 4317.'],
  ['jaeger_thrift', 'Jaeger takes OTLP: use otlp_http, with its port 4318.'],
  ['loki', 'Loki takes OTLP: use otlp_http, with its path /otlp.'],
]);

/** Validates every component that is defined, and looks up those that `service` names. */
export class Resolver {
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
          const replacement = kind === 'exporters' ? REPLACED.get(typeOf(name)) : undefined;
          const known = replacement ?? didYouMean(typeOf(name), Object.keys(COMPONENTS[kind]), kind);
          report.error([kind, name], `is not a known ${kind.slice(0, -1)}. ${known}`);
          if (!known.endsWith('?')) report.lacking.add(`${kind}.${name}`);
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
      if (misfit?.startsWith('takes only')) this.report.lacking.add(`${kind}.${name} on ${signal}`);
      this.used.add(`${home} ${name}`);
      return found ? [found as Configured<Types[Kind]>] : [];
    });
  }

  /** An `authenticator` or a `storage` must name an extension of the right type that is switched on. */
  checkReferences(): void {
    const visit = (parent: unknown, path: string[]): void => {
      if (!isMapping(parent)) return;
      for (const [key, value] of Object.entries(parent)) {
        const at = [...path, key];
        const problem = typeof value === 'string' && this.problemOfReference(value, at, parent.isClient === true);
        if (problem) this.report.error(at, `names "${value}", which ${problem}.`);
        visit(value, at);
      }
    };
    for (const [key, { name, config }] of this.valid)
      if (this.used.has(key)) visit(config, [key.split(' ', 1)[0]!, name]);
  }

  private problemOfReference(name: string, path: string[], isClient: boolean): string | undefined {
    const key = path.slice(-2).join('.');
    const isAuth = key === 'auth.authenticator';
    if (!isAuth && key !== 'sending_queue.storage') return undefined;
    const type = COMPONENTS.extensions[typeOf(name)];
    if (
      !(isAuth ? type?.authenticator !== undefined : type === fileStorage) ||
      !Object.hasOwn(this.root.extensions, name)
    )
      return `is not a ${isAuth ? 'bearertokenauth or basicauth' : 'file_storage'} under extensions. Define it there`;
    if (!this.used.has(`extensions ${name}`)) return 'is not switched on. Add it to service.extensions';
    const found = this.valid.get(`extensions ${name}`);
    return found && type!.cannotAuthenticate?.(isClient ? 'client' : 'server', found.config);
  }
}
