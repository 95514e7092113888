import fs from 'node:fs/promises';
import { dirname } from 'node:path';
import type { z } from 'zod';
import { always, ignored, oneOf, section, text } from '../config/fields.js';
import { fileErrorText, UserError } from '../../util/errors.js';
import { toJson } from '../../core/otlp/to-json.js';
import type { ExporterType } from '../component.js';
import { Retryable } from '../pipeline/contracts.js';
import { pruneBackups, rotateIfFull, rotation } from './rotation.js';
import { sendingKeys } from './sending.js';

const schema = section({
  path: text,
  format: oneOf('json').optional(),
  append: always(true, 'the file is always appended to, so a restart loses nothing'),
  rotation: rotation.optional(),
  create_directory: always(true, 'the folder is always created'),
  directory_permissions: ignored("a new folder gets the process's default permissions"),
  flush_interval: ignored('each batch is written at once'),
  ...sendingKeys,
});

const NEWLINE = 0x0a;

export const fileExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  async create({ path, rotation: limits }, { name, data, log }) {
    try {
      await fs.mkdir(dirname(path), { recursive: true });
      await append(path, '', false);
    } catch (error) {
      throw new UserError(`exporters.${name}.path: cannot write ${path}: ${fileErrorText(error)}.`);
    }
    const prune = async () =>
      limits &&
      pruneBackups(path, limits, Date.now()).catch((error: unknown) =>
        log.warn(`Cannot delete the old backups of ${path}: ${fileErrorText(error)}.`),
      );
    const write = async (line: string) => {
      if (limits && (await rotateIfFull(path, Buffer.byteLength(line), limits, Date.now()))) await prune();
      await append(path, line, data.settings.fsync);
    };
    await prune();
    let last: Promise<unknown> = Promise.resolve();
    return {
      async send({ signal, bytes }) {
        const line = `${toJson(signal, bytes)}\n`;
        // Several pipelines may share the file.
        const written = last.then(() => write(line));
        last = written.catch(() => undefined);
        await written.catch((error: unknown) =>
          Promise.reject(new Retryable(`cannot write ${path}: ${fileErrorText(error)}`)),
        );
      },
    };
  },
};

/** Opens the file anew each time, so that it can be rotated from outside. */
async function append(path: string, line: string, fsync: boolean): Promise<void> {
  const file = await fs.open(path, 'a+', 0o600);
  try {
    const stats = await file.stat();
    if (stats.isFile()) await dropTornLine(file, stats.size);
    await file.appendFile(line);
    if (fsync && stats.isFile()) await file.datasync();
  } finally {
    await file.close();
  }
}

/** A line of ours that a kill or a full disk cut short is still in the queue, and will come again whole. */
async function dropTornLine(file: fs.FileHandle, size: number): Promise<void> {
  const read = async (from: number, length: number) => (await file.read(Buffer.alloc(length), 0, length, from)).buffer;
  if (size === 0 || (await read(size - 1, 1))[0] === NEWLINE) return;
  let start = size;
  for (let found = -1; found < 0 && start > 0; start += found + 1) {
    const length = Math.min(start, 65_536);
    start -= length;
    found = (await read(start, length)).lastIndexOf(NEWLINE);
  }
  const tail = (await read(start, size - start)).toString();
  if ('{"resource'.startsWith(tail.slice(0, 10)) && !isJson(tail)) await file.truncate(start);
  else await file.appendFile('\n');
}

function isJson(line: string): boolean {
  try {
    JSON.parse(line);
    return true;
  } catch {
    return false;
  }
}
