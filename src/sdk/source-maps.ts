import { readFileSync } from 'node:fs';
import { findSourceMap, SourceMap, type SourceMapPayload } from 'node:module';
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';

const MARK = '//# sourceMappingURL=';
const MAX_MAPS = 256;

/** The map's address for each script that a test runner has transformed in memory. */
const transformed = new Map<string, string>();
const maps = new Map<string, SourceMap | undefined>();

function addressIn(code: string): string | undefined {
  const at = code.lastIndexOf(MARK);
  return at < 0 ? undefined : /^\S+/.exec(code.slice(at + MARK.length))?.[0];
}

/** Remembers the source map of code that differs from its file. */
export function noteTransformed(script: string, code: string): void {
  const address = addressIn(code);
  if (!address?.startsWith('data:')) return;
  transformed.set(script, address);
  maps.delete(script);
}

const urlOf = (path: string, base?: URL) => (isAbsolute(path) ? pathToFileURL(path) : new URL(path, base));

function readMap(script: string): SourceMap | undefined {
  try {
    let base = urlOf(script);
    const address = transformed.get(script) ?? addressIn(readFileSync(base, 'utf8'));
    if (!address) return undefined;
    const text = address.startsWith('data:')
      ? Buffer.from(address.slice(address.indexOf(',') + 1), 'base64').toString()
      : readFileSync((base = urlOf(address, base)), 'utf8');
    const payload = JSON.parse(text) as SourceMapPayload;
    const root = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    const sources = payload.sources.map((source) => urlOf(root + source, base).href);
    return new SourceMap({ ...payload, sources, sourcesContent: [] });
  } catch {
    // Without a readable map, the script itself is the source.
    return undefined;
  }
}

/** Where a place in running code was written. Needs no `--enable-source-maps`. Lines and columns count from 1. */
export function originOf(script: string, line: number, column: number): { file: string; line: number } {
  if (!maps.has(script)) {
    if (maps.size >= MAX_MAPS) maps.clear();
    maps.set(script, (transformed.has(script) ? undefined : findSourceMap(script)) ?? readMap(script));
  }
  const entry = maps.get(script)?.findEntry(line - 1, column - 1);
  return entry && 'originalSource' in entry && entry.originalSource
    ? { file: entry.originalSource, line: entry.originalLine + 1 }
    : { file: script, line };
}
