import { readDocument } from '../../collector/config/document.js';
import { ConfigError } from '../../collector/config/report.js';
import { type ConfigOptions, readSources } from '../../collector/config/sources.js';
import { apiExtension, exposureOf } from '../../collector/extensions/api/index.js';
import { type Config, configOf, keysOf } from '../../collector/service/config.js';
import { readOutline } from '../../collector/service/outline.js';
import { secondConfig } from '../../collector/service/second-config.js';
import { note } from '../output.js';

export function validate(options: ConfigOptions): number {
  const document = readDocument(readSources(options, process.env), process.env);
  let config: Config;
  try {
    config = configOf(document, process.env);
  } catch (error) {
    const lacking = [...document.report.lacking];
    if (!(error instanceof ConfigError) || lacking.length === 0) throw error;
    // Text that was given on the command line may hold a secret.
    const sources = (options.config ?? [document.name]).map((location) => location.replace(/^yaml:.*/s, 'yaml:...'));
    const way = secondConfig(readOutline(document), lacking, sources);
    if (!way) throw error;
    note(`${error.message}\n`);
    process.stdout.write(way);
    return 2;
  }
  const exposures = config.extensions.flatMap((entry) =>
    keysOf([entry], apiExtension).flatMap((keys) => exposureOf(keys, entry.name) ?? []),
  );
  for (const warning of [...config.warnings, ...exposures]) note(`warning: ${warning}`);
  const names = (list: { name: string }[]) => list.map(({ name }) => name).join(', ');
  console.log(`${config.name} is valid.`);
  for (const { name, receivers, processors, exporters } of config.pipelines) {
    console.log(`  ${name}: ${[receivers, processors, exporters].map(names).filter(Boolean).join(' -> ')}`);
  }
  return 0;
}
