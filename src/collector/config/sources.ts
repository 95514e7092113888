import { existsSync, readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fileErrorText } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { ConfigError } from './report.js';

export const DEFAULT_CONFIG = fileURLToPath(new URL('../../../config/default.yaml', import.meta.url));

export type Environment = Readonly<Record<string, string | undefined>>;

/** One piece of YAML. Its name stands in errors, so it never holds the text, which may be a secret. */
export interface Source {
  readonly name: string;
  readonly text: string;
}

/** The values of `--config` and `--set`. */
export interface ConfigOptions {
  readonly config?: readonly string[] | undefined;
  readonly set?: readonly string[] | undefined;
}

export function variableOf(environment: Environment, name: string): string | undefined {
  return Object.hasOwn(environment, name) ? environment[name] : undefined;
}

/** In the order in which they are merged. */
export function readSources({ config = [], set = [] }: ConfigOptions, environment: Environment): Source[] {
  const locations = config.length > 0 ? config : [`file:${fallbackFile(environment)}`];
  return [...locations.map((location, index) => readLocation(location, index, environment)), ...set.map(readSetting)];
}

function fallbackFile(environment: Environment): string {
  return environment.RACEWAY_BRIDGE_CONFIG_PATHS?.split(delimiter).find(existsSync) ?? DEFAULT_CONFIG;
}

function readLocation(location: string, index: number, environment: Environment): Source {
  if (location.startsWith('yaml:')) return { name: `--config #${index + 1}`, text: location.slice('yaml:'.length) };
  if (location.startsWith('env:')) {
    const [, variable, fallback] = /^env:(.*?)(?::-(.*))?$/s.exec(location)!;
    const [name, text] = [`env:${variable}`, variableOf(environment, variable!) ?? fallback];
    if (text === undefined) throw new ConfigError(`Cannot read the config ${name}: the variable is not set.`);
    return { name, text };
  }
  const scheme = /^(?!file:)([a-z][a-z\d+.-]+):\/\//i.exec(location)?.[1];
  if (scheme) throw new ConfigError(`Cannot read a config over ${scheme}. Save it to a file, or use env: or yaml:.`);
  const name = location.replace(/^file:/, '');
  try {
    return { name, text: decodeText(readFileSync(name)) };
  } catch (error) {
    throw new ConfigError(`Cannot read the config ${name}: ${fileErrorText(error)}.`);
  }
}

function readSetting(setting: string): Source {
  const [, key, value] = /^\s*([^=]+?)\s*=(.*)$/s.exec(setting) ?? [];
  if (!key) throw new ConfigError('--set needs a key and a value, such as --set processors.batch.timeout=2s.');
  return { name: `--set ${key}`, text: `${key.replaceAll('.', '::')}: ${value!.trim()}` };
}
