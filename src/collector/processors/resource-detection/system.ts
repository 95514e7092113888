import { readFileSync } from 'node:fs';
import os from 'node:os';
import { z } from 'zod';
import type { Value } from '../../../core/ottl/values.js';
import { UserError } from '../../../util/errors.js';
import { withTimeout } from '../../../util/timeout.js';
import { flag, oneOf, section } from '../../config/fields.js';

export const SCHEMA_URL = 'https://opentelemetry.io/schemas/1.43.0';

/** Nothing where this system lacks the file. */
function read(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').trim() || undefined;
  } catch {
    return undefined;
  }
}

const release = (key: string) => new RegExp(`^${key}="?(.*?)"?$`, 'm').exec(read('/etc/os-release') ?? '')?.[1];
const cpu = (key: string) => new RegExp(`^${key}\\s*: (.*)$`, 'm').exec(read('/proc/cpuinfo') ?? '')?.[1];
const outward = () =>
  Object.values(os.networkInterfaces()).map((addresses) => addresses!.filter(({ internal }) => !internal));

/** Where Node's name for a system or a processor differs from OpenTelemetry's. */
const NAMES: Record<string, string> = { win32: 'windows', sunos: 'solaris', x64: 'amd64', ia32: 'x86', arm: 'arm32' };

/** All but the host's name. */
const READERS = {
  'host.arch': () => NAMES[process.arch] ?? process.arch,
  'host.id': () => read('/etc/machine-id') ?? read('/var/lib/dbus/machine-id'),
  'host.ip': () => outward().flatMap((addresses) => addresses.map(({ address }) => address)),
  'host.mac': () => outward().flatMap(([first]) => first?.mac.toUpperCase().replaceAll(':', '-') ?? []),
  'host.interface': () => Object.keys(os.networkInterfaces()),
  'host.cpu.vendor.id': () => cpu('vendor_id'),
  'host.cpu.family': () => cpu('cpu family'),
  'host.cpu.model.id': () => cpu('model'),
  'host.cpu.model.name': () => cpu('model name') ?? os.cpus()[0]?.model,
  'host.cpu.stepping': () => cpu('stepping'),
  'host.cpu.cache.l2.size': () => BigInt(parseInt(cpu('cache size') ?? '') || 0),
  'os.type': () => NAMES[process.platform] ?? process.platform,
  'os.name': () => release('ID') ?? process.platform,
  'os.version': () =>
    (release('ID') === 'debian' ? read('/etc/debian_version') : release('VERSION_ID')) ?? os.release(),
  'os.build.id': () => release('BUILD_ID') ?? os.release(),
  'os.description': () => {
    const kernel = [os.type(), os.hostname(), os.release(), os.version(), os.machine()].join(' ');
    return release('NAME') ? `${release('PRETTY_NAME') ?? release('NAME')} (${kernel})` : kernel;
  },
} satisfies Record<string, () => Value | undefined>;

type Key = keyof typeof READERS | 'host.name';
const KEYS = ['host.name', ...Object.keys(READERS)] as Key[];

const switchOf = (key: Key) =>
  section({ enabled: flag.default(key === 'host.name' || key === 'os.type') }).prefault({});
export const systemKeys = () => {
  const switches = Object.fromEntries(KEYS.map((key) => [key, switchOf(key)]));
  return section({
    hostname_sources: z.array(oneOf('dns', 'os', 'cname', 'lookup')).default([]),
    resource_attributes: section(switches as Record<Key, ReturnType<typeof switchOf>>).prefault({}),
  });
};

type Keys = z.output<ReturnType<typeof systemKeys>>;
type Resolver = Pick<typeof import('node:dns/promises'), 'lookup' | 'lookupService' | 'resolveCname'>;

async function nameFrom(source: Keys['hostname_sources'][number], resolver?: Resolver): Promise<string | undefined> {
  if (source === 'os') return os.hostname();
  const dns = resolver ?? (await import('node:dns/promises'));
  if (source === 'cname') return (await dns.resolveCname(os.hostname()))[0];
  const { hostname } = await dns.lookupService((await dns.lookup(os.hostname())).address, 0);
  // A hosts file may give the machine's name the address of localhost.
  return source === 'dns' && /^(ip6-)?localhost\b/.test(hostname) ? undefined : hostname;
}

/** The host's name comes from the first source that answers within `timeoutMs`. */
export async function detectSystem(keys: Keys, timeoutMs: number, resolver?: Resolver): Promise<[string, Value][]> {
  const sources = keys.hostname_sources.length > 0 ? keys.hostname_sources : (['dns', 'os'] as const);
  const enabled = KEYS.filter((key) => keys.resource_attributes[key].enabled);
  let name: string | undefined;
  for (const source of enabled.includes('host.name') ? sources : [])
    name ??= await withTimeout(nameFrom(source, resolver), AbortSignal.timeout(timeoutMs || 5000)).catch(
      () => undefined,
    );
  if (!name && enabled.includes('host.name'))
    throw new UserError(`Cannot find this host's name by ${sources.join(' or ')}. Add os to system.hostname_sources.`);
  return enabled.flatMap((key) => {
    const value = key === 'host.name' ? name : READERS[key]();
    return value === undefined ? [] : [[key, value]];
  });
}
