import { stringify } from 'yaml';
import { readDocument } from '../../collector/config/document.js';
import { redacted } from '../../collector/config/redact.js';
import { type ConfigOptions, readSources } from '../../collector/config/sources.js';
import { configOf } from '../../collector/service/config.js';
import { withEnvExporters } from '../../collector/service/env-exporters.js';
import { note } from '../output.js';

export interface PrintOptions extends ConfigOptions {
  readonly format: 'yaml' | 'json';
  readonly mode: 'redacted' | 'unredacted';
  readonly validate: 'true' | 'false';
}

export function printConfig(options: PrintOptions): number {
  const document = readDocument(readSources(options, process.env), process.env);
  if (options.validate === 'true') configOf(document, process.env);
  else document.report.throwIfErrors();
  for (const warning of document.report.warnings) note(`warning: ${warning}`);
  const whole = withEnvExporters(document, process.env);
  // The output is a config again, so a $ that would start a reference is doubled.
  const escape = (_key: string, value: unknown) =>
    typeof value === 'string' ? value.replace(/\$(?=[${])/g, '$$$$') : value;
  const json = JSON.stringify(options.mode === 'redacted' ? redacted(whole) : whole.root, escape, 2);
  process.stdout.write(
    options.format === 'json' ? `${json}\n` : stringify(JSON.parse(json), { nullStr: '', lineWidth: 0 }),
  );
  return 0;
}
