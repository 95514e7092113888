import { DEFAULT_CONFIG, loadConfig } from '../../collector/service/config.js';
import { note } from '../output.js';

export function validate({ config: file = DEFAULT_CONFIG }: { config?: string }): number {
  const { warnings, pipelines } = loadConfig(file);
  for (const warning of warnings) note(`warning: ${warning}`);
  const names = (list: { name: string }[]) => list.map(({ name }) => name).join(', ');
  console.log(`${file} is valid.`);
  for (const { name, receivers, processors, exporters } of pipelines) {
    console.log(`  ${name}: ${[receivers, processors, exporters].map(names).filter(Boolean).join(' -> ')}`);
  }
  return 0;
}
