import fs from 'node:fs';
import { join } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fileErrorText, UserError } from '../../util/errors.js';

export type Chunks = AsyncIterable<Buffer>;

export interface Source {
  readonly name: string;
  /** Nothing for a pipe. */
  readonly size: number | undefined;
  /** It was found in a folder, so it need not hold telemetry. */
  readonly optional: boolean;
  open(): Chunks;
}

/** The files that the arguments name. A folder stands for all beneath it, and `-` for standard input. */
export function findSources(paths: readonly string[]): Source[] {
  const seen = new Set<string>();
  const visit = (path: string, optional: boolean): Source[] => {
    if (path === '-' && !optional)
      return [{ name: 'standard input', size: undefined, optional, open: () => process.stdin }];
    try {
      const stats = fs.statSync(path);
      if (seen.has(`${stats.dev} ${stats.ino}`) || (optional && !stats.isFile() && !stats.isDirectory())) return [];
      if (stats.ino > 0) seen.add(`${stats.dev} ${stats.ino}`);
      if (stats.isDirectory()) {
        const names = fs.readdirSync(path).filter((name) => !name.startsWith('.') && name !== 'node_modules');
        return names.sort().flatMap((name) => visit(join(path, name), true));
      }
      const open = () => fs.createReadStream(path, { highWaterMark: 2 ** 20 });
      return [{ name: path, size: stats.isFile() ? stats.size : undefined, optional, open }];
    } catch (error) {
      throw error instanceof UserError ? error : new UserError(`Cannot read ${path}: ${fileErrorText(error)}.`);
    }
  };
  return paths.flatMap((path) => visit(path, false));
}

/** The first bytes of a stream, and the whole stream again. */
export async function peek(chunks: Chunks, size: number): Promise<[head: Buffer, whole: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < size) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole() {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head.subarray(0, size), whole()];
}

export async function gunzipped(chunks: Chunks): Promise<Chunks> {
  const [head, whole] = await peek(chunks, 2);
  if (head[0] !== 0x1f || head[1] !== 0x8b) return whole;
  // An error destroys the last stream too, and so reaches whoever reads it.
  return pipeline(Readable.from(whole), createGunzip({ chunkSize: 2 ** 20 }), () => undefined);
}
