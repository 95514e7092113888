import { shortened } from '../../detach.js';
import type { Process } from '../../otlp/resource.js';
import { firstText } from '../../otlp/values.js';

const MAX_LENGTH = 200;

/** Which code a process runs, and where. */
export interface Release {
  readonly environment?: string | undefined;
  readonly version?: string | undefined;
  /** The repository's address on the web. */
  readonly repository?: string | undefined;
  readonly revision?: string | undefined;
}

const known = new WeakMap<Process, Release | null>();

/** Nothing if its resource does not say. */
export function releaseOf(process: Process): Release | undefined {
  let release = known.get(process);
  if (release === undefined) known.set(process, (release = read(process)));
  return release ?? undefined;
}

function read({ attributes }: Process): Release | null {
  const first = (...keys: string[]) => {
    const text = firstText(attributes, ...keys)?.trim();
    return text ? shortened(text, MAX_LENGTH).replaceAll('\0', '\ufffd').toWellFormed() : undefined;
  };
  const release = {
    environment: first('deployment.environment.name', 'deployment.environment'),
    version: first('service.version'),
    repository: webAddressOf(first('vcs.repository.url.full') ?? ''),
    revision: first('vcs.ref.head.revision', 'vcs.repository.ref.revision', 'vcs.ref.head.name'),
  };
  return Object.values(release).some(Boolean) ? release : null;
}

/** Takes what `git clone` takes. The result is http or https, and has no credentials. */
function webAddressOf(remote: string): string | undefined {
  const text = remote
    .replace(/^(?:git\+)?(?:ssh|git):\/\/(?:[^/]*@)?([^/:]+)(?::\d+)?/, 'https://$1')
    .replace(/^[\w.-]+@([\w.-]+):\/?/, 'https://$1/')
    .replace(/^(?:git\+)?(https?:\/\/)(?:[^/]*@)?/, '$1');
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined;
  const { origin, pathname } = new URL(text);
  return origin + pathname.replace(/(?:\.git)?\/?$/, '');
}
