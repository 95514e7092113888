import { readFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Script as Compiled } from 'node:vm';
import { allGeneratedPositionsFor, LEAST_UPPER_BOUND, originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { guarded } from '../guard.js';
import { shortPath } from '../location.js';

/** A breakpoint on a comment or a blank line moves down, but no further than this. */
const MAX_SLIDE = 10;

/** Whether `file` is this path, or its last segments. */
const isNamed = (path: string, file: string) =>
  `/${path}`.replaceAll('\\', '/').endsWith(`/${file.replaceAll('\\', '/').replace(/^\.?\//, '')}`);
const pathOf = (url: string) => (url.startsWith('file:') ? fileURLToPath(url) : url);

/** Without its imports and exports, a module compiles as an ordinary function unless it awaits outside of functions. */
export function mayAwaitAtTopLevel(source: string): boolean {
  if (!/\bawait\b/.test(source)) return false;
  const body = source
    .replace(/^(import|export\s*[{*])[^;'"]*(['"]).*?\2.*$|^export\s*\{[^}]*\}/gm, '')
    .replace(/^export (default (?=async|function|class))?/gm, '')
    .replace(/^default /gm, '')
    .replaceAll('import.meta', 'meta');
  try {
    // In a static block, `await` cannot pass for a name.
    new Compiled(`class Module { static { ${body}\n} }`);
    return false;
  } catch {
    return true;
  }
}

/** A loaded file, and the way between its lines and those of its sources. Its own lines count from 0, theirs from 1. */
export class Script {
  private loaded: { map: TraceMap | undefined } | undefined;

  constructor(
    readonly id: string,
    private readonly url: string,
    private readonly mapUrl: string | undefined,
  ) {}

  /** Whether it is that file, or was made from it. Packages count only if the name says node_modules. */
  holds(file: string): boolean {
    if (!this.url || this.url.startsWith('node:')) return false;
    if (shortPath(this.url).includes('node_modules/') && !file.includes('node_modules')) return false;
    return this.sourceNamed(file) !== undefined || isNamed(pathOf(this.url), file);
  }

  /** Where a line of a file that it holds would run. */
  find(file: string, line: number): { lineNumber: number; columnNumber: number } | undefined {
    const source = this.sourceNamed(file);
    if (!source) return { lineNumber: line - 1, columnNumber: 0 };
    for (let at = line; at <= line + MAX_SLIDE; at++) {
      const [first] = allGeneratedPositionsFor(this.map!, { source, line: at, column: 0, bias: LEAST_UPPER_BOUND });
      if (first) return { lineNumber: first.line - 1, columnNumber: first.column };
    }
    return undefined;
  }

  /** `file:line` in the source. The maps of packages are not read for this. */
  place(lineNumber: number, column = 0): string {
    const map = shortPath(this.url).includes('node_modules/') ? this.loaded?.map : this.map;
    const origin = map && originalPositionFor(map, { line: lineNumber + 1, column });
    return origin?.source ? `${shortPath(origin.source)}:${origin.line}` : `${shortPath(this.url)}:${lineNumber + 1}`;
  }

  private sourceNamed(file: string): string | undefined {
    return this.map?.resolvedSources.find((url) => isNamed(pathOf(url), file));
  }

  private get map(): TraceMap | undefined {
    return (this.loaded ??= { map: guarded(() => this.readMap()) }).map;
  }

  private readMap(): TraceMap | undefined {
    if (!this.mapUrl) return undefined;
    const own = this.url.startsWith('file:') ? new URL(this.url) : pathToFileURL(this.url);
    const url = new URL(this.mapUrl, own);
    if (url.protocol === 'file:') return new TraceMap(readFileSync(url, 'utf8'), url.href);
    const inline = /^data:[^,]*;base64,(.*)/.exec(this.mapUrl)?.[1];
    return inline ? new TraceMap(Buffer.from(inline, 'base64').toString(), own.href) : undefined;
  }
}
