import { type ConfigDocument, readDocument } from '../config/document.js';
import { isMapping } from '../config/fields.js';
import { type ConfigOptions, type Environment, readSources } from '../config/sources.js';
import type { Component, Configured } from '../component.js';
import { detectionOf, racewayProcessor } from '../processors/detection/index.js';
import { patternKeys, patternsOf } from '../processors/pii/index.js';
import type { Pattern } from '../../core/scrub/patterns.js';
import { DEFAULT_DETECTION, type Detection } from '../../core/races/findings/accepted.js';
import type { Types } from './components.js';
import { checkConnectors, type PipelineConfig } from './connectors.js';
import { withEnvExporters } from './env-exporters.js';
import { readOutline, typeOf } from './outline.js';
import { Resolver } from './resolver.js';
import type { Telemetry } from './telemetry-schema.js';

export { DEFAULT_CONFIG } from '../config/sources.js';

/** What `service` uses. */
export interface Config {
  /** Where it was read from. */
  readonly name: string;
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

/** From one file, or from all that the command line gives. */
export function loadConfig(from: string | ConfigOptions, environment: Environment = process.env): Config {
  const sources = readSources(typeof from === 'string' ? { config: [from] } : from, environment);
  return configOf(readDocument(sources, environment), environment);
}

export function parseConfig(text: string, name: string, environment: Environment): Config {
  return configOf(readDocument([{ name, text }], environment), environment);
}

/** Throws `ConfigError` with every error, each on a line that names the place, the cause and the fix. */
export function configOf(document: ConfigDocument, environment: Environment): Config {
  const { report } = document;
  const root = readOutline(withEnvExporters(document, environment));
  const resolver = new Resolver(root, report);
  const extensions = resolver.resolve('extensions', root.service.extensions, ['service', 'extensions']);
  const pipelines = Object.entries(root.service.pipelines).flatMap(
    ([name, lists]) => resolver.pipeline(name, lists) ?? [],
  );
  resolver.checkReferences();
  checkConnectors(pipelines, report);
  report.throwIfErrors();
  return {
    name: document.name,
    pipelines,
    extensions,
    processors: resolver.defined('processors'),
    telemetry: root.service.telemetry,
    warnings: report.warnings,
  };
}

/**
 * Reads only the raceway processor and what the pii processor looks for, so that a build can use the production config
 * without its keys and certificates.
 */
export function loadRules(options: ConfigOptions): { detection: Detection; patterns: Pattern[] | undefined } {
  const { root, report } = readDocument(readSources(options, process.env), process.env);
  const processors = isMapping(root) && isMapping(root.processors) ? root.processors : {};
  const read = <Keys>(type: string, schema: Component<Keys>['schema']) => {
    const name = Object.keys(processors).find((key) => typeOf(key) === type);
    if (name === undefined) return undefined;
    return report.parse(schema, processors[name] ?? {}, ['processors', name]) ?? void report.throwIfErrors();
  };
  const [raceway, pii] = [read('raceway', racewayProcessor.schema), read('pii', patternKeys)];
  if (!raceway) {
    report.error(['processors', 'raceway'], 'is missing. Add it.');
    report.throwIfErrors();
  }
  return { detection: detectionOf(raceway!), patterns: pii && patternsOf(pii) };
}
