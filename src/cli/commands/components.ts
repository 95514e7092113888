import { stringify } from 'yaml';
import type { Component } from '../../collector/component.js';
import { Ignored } from '../../collector/config/fields.js';
import { COMPONENTS } from '../../collector/service/components.js';
import { VERSION } from '../../util/version.js';

/** In the layout of the Collector's command, so that a script can read either. */
export function components(): number {
  const kinds = Object.entries(COMPONENTS).map(([kind, types]) => {
    const entries = Object.entries<Component<unknown>>(types).map(([name, { schema }]) => {
      const { data } = schema.safeParse({});
      return { name, ...(data instanceof Ignored && { no_effect: data.why }) };
    });
    return [kind, entries.toSorted((a, b) => a.name.localeCompare(b.name))] as const;
  });
  const buildinfo = { command: 'raceway-bridge', version: VERSION };
  const providers = ['env', 'file', 'yaml'].map((scheme) => ({ scheme }));
  process.stdout.write(stringify({ buildinfo, ...Object.fromEntries(kinds), providers }));
  return 0;
}
