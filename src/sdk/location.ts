import { findSourceMap } from 'node:module';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type -- any function can be the edge of a stack.
export type Entry = Function;

const MAX_KNOWN = 4096;
const known = new Map<string, string>();

/** The frames above `entry`, as objects: formatting a stack costs many times more. */
export function framesAbove(entry: Entry, limit: number): NodeJS.CallSite[] {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back.
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = limit;
    Error.prepareStackTrace = (_, frames) => frames;
    const holder: { stack?: NodeJS.CallSite[] } = {};
    Error.captureStackTrace(holder, entry);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** `file:line` of whoever called `entry`. */
export function callerOf(entry: Entry): string | undefined {
  // A built-in such as Array.push has no file, so its own caller is the one that is meant.
  const frame = [1, 4].reduce<NodeJS.CallSite | undefined>(
    (found, limit) => found ?? framesAbove(entry, limit).find((site) => site.getFileName()),
    undefined,
  );
  return frame && locationOf(frame.getFileName()!, frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1);
}

/** A place in running code as `file:line` of its source, where Node has a source map for it. */
export function locationOf(script: string, line: number, column: number): string {
  const key = `${script}:${line}:${column}`;
  let location = known.get(key);
  if (location === undefined) {
    const origin = findSourceMap(script)?.findOrigin(line, column);
    location =
      origin && 'fileName' in origin
        ? `${shortPath(origin.fileName)}:${origin.lineNumber}`
        : `${shortPath(script)}:${line}`;
    if (known.size >= MAX_KNOWN) known.clear();
    known.set(key, location);
  }
  return location;
}

/** Relative to the working directory where it lies beneath it, so that a finding has one id on every machine. */
export function shortPath(file: string): string {
  const path = file.startsWith('file:') ? fileURLToPath(file) : file;
  const below = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return (below.startsWith('..') ? path : below).replaceAll('\\', '/');
}
