import { readFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { allGeneratedPositionsFor, LEAST_UPPER_BOUND, originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { guarded } from '../guard.js';
import { shortPath } from '../location.js';

/** A breakpoint on a comment or a blank line moves down, but no further than this. */
const MAX_SLIDE = 10;

/** Whether `file` is this path, or its last segments. */
const isNamed = (path: string, file: string) =>
  `/${path}`.replaceAll('\\', '/').endsWith(`/${file.replaceAll('\\', '/').replace(/^\.?\//, '')}`);
const pathOf = (url: string) => (url.startsWith('file:') ? fileURLToPath(url) : url);

/** A loaded file, and the way between its lines and those of its sources. Its own lines count from 0, theirs from 1. */
export class Script {
  private loaded: { map: TraceMap | undefined } | undefined;

  constructor(
    readonly id: string,
    private readonly url: string,
    private readonly mapUrl: string | undefined,
  ) {}

  /** Where a line of a source runs, if this file holds it. Packages count only if the name says node_modules. */
  find(file: string, line: number): { lineNumber: number; columnNumber: number } | undefined {
    if (!this.url || this.url.startsWith('node:')) return undefined;
    if (shortPath(this.url).includes('node_modules/') && !file.includes('node_modules')) return undefined;
    const source = this.map?.resolvedSources.find((url) => isNamed(pathOf(url), file));
    if (!source) return isNamed(pathOf(this.url), file) ? { lineNumber: line - 1, columnNumber: 0 } : undefined;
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
