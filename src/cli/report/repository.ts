// Where a span's line of code is in the repository. GitHub shows a finding only at a path from the repository's root.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

export interface RepositoryPlace {
  /** From the root, with `/` between its parts. */
  readonly file: string;
  readonly line: number | undefined;
}

const DEPENDENCIES = /^(?:node_modules|site-packages|dist-packages|vendor|gems)$/;
/** As in `/usr/src/app`. Behind a longer path, a file's name alone says too little. */
const MAX_CONTAINER_DEPTH = 3;

export class Repository {
  private readonly root: string;

  constructor(
    env: NodeJS.ProcessEnv = process.env,
    private readonly cwd = process.cwd(),
  ) {
    this.root = rootOf(cwd, env.GITHUB_WORKSPACE);
  }

  /** Takes `path`, `path:line` or `path:line:column`. Returns undefined for a file outside the repository. */
  placeOf(location: string | null): RepositoryPlace | undefined {
    if (!location) return undefined;
    const [, written, line] = /^(.*?)(?::(\d{1,9}))?(?::\d+)?$/s.exec(location.toWellFormed())!;
    const path = pathOf(written!).replaceAll('\\', '/');
    const own = /^[a-z]:\//i.test(path) && sep === '/' ? undefined : this.fromRoot(resolve(this.cwd, path));
    const file = own && existsSync(join(this.root, own)) ? own : (this.findByEnding(path) ?? own);
    return file ? { file, line: line === undefined ? undefined : Number(line) } : undefined;
  }

  /** The application may have run from a copy, such as `/app` in a container. */
  private findByEnding(path: string): string | undefined {
    const parts = path.split('/').filter(Boolean);
    for (let dropped = 0; dropped < parts.length; dropped++) {
      const isBareName = dropped === parts.length - 1 && dropped > MAX_CONTAINER_DEPTH;
      if (isBareName || DEPENDENCIES.test(parts[dropped - 1] ?? '')) return undefined;
      const ending = parts.slice(dropped).join('/');
      const found = [this.cwd, this.root].map((folder) => join(folder, ending)).find(existsSync);
      if (found) return this.fromRoot(found);
    }
    return undefined;
  }

  private fromRoot(path: string): string | undefined {
    const inside = relative(this.root, path);
    const parts = inside.split(sep);
    return inside === '' || parts[0] === '..' || isAbsolute(inside) ? undefined : parts.join('/');
  }
}

/** A workflow may check the repository out into a folder of its workspace. */
function rootOf(cwd: string, workspace: string | undefined): string {
  const isCheckout = (folder: string) => existsSync(join(folder, '.git'));
  if (workspace && isCheckout(workspace)) return workspace;
  for (let folder = cwd; folder !== workspace && folder !== dirname(folder); folder = dirname(folder)) {
    if (isCheckout(folder)) return folder;
  }
  return workspace || cwd;
}

/** Node gives the place of an ES module as a URL. */
function pathOf(written: string): string {
  if (!written.startsWith('file://')) return written;
  const path = written.replace(/^file:\/\/(?:\/(?=[a-z]:))?/i, '');
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
