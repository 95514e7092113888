import { existsSync, linkSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { z } from 'zod';
import { codeOf, fileErrorText, UserError } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import { addressText, type DatabaseAddress, parseDatabaseAddress } from './address.js';
import type { Snapshot } from './snapshot.js';

const names = z.array(z.string());
const table = z.object({ name: z.string(), columns: names, key: names, internal: names.optional(), rows: names });

/** A database and its data, as a recovery file and a saved proof hold them. */
export const savedDatabase = z.object({ url: z.string(), tables: z.array(table) }).transform(({ url, tables }) => ({
  address: parseDatabaseAddress(url),
  snapshot: new Map(tables.map((saved) => [saved.name, saved])),
}));

export function toSavedDatabase(address: DatabaseAddress, snapshot: Snapshot): object {
  return { url: addressText(address), tables: [...snapshot.values()] };
}

/**
 * Writes JSON that only its owner can read. The file is whole or absent, also after a crash. Returns false if it is there
 * already and is not to be replaced.
 */
export function writePrivateFile(path: string, contents: object, replaces: boolean): boolean {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeFileSync(temporary, JSON.stringify(contents), { mode: 0o600, flush: true });
    (replaces ? renameSync : linkSync)(temporary, path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && existsSync(path)) return false;
    throw new UserError(`Cannot write ${path}: ${fileErrorText(error)}.`);
  } finally {
    if (existsSync(temporary)) rmSync(temporary);
  }
}

/** `kind` is what the file should be, such as "a saved proof". No message quotes the file, since it holds secrets. */
export function readPrivateFile<Schema extends z.ZodType>(
  path: string,
  schema: Schema,
  kind: string,
): z.output<Schema> {
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    throw new UserError(`Cannot read ${path}: ${fileErrorText(error)}.`);
  }
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    throw new UserError(`${path} is not ${kind}, or it is damaged, or a later release wrote it.`);
  }
}
