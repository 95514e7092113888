import fs from 'node:fs/promises';
import { existsSync } from 'node:fs';
import { format, join, parse } from 'node:path';
import type { z } from 'zod';
import { flag, MIB, section, whole } from '../config/fields.js';

const DAY_MS = 86_400_000;

export const rotation = section({
  max_megabytes: whole(0)
    .transform((size) => size || 100)
    .prefault(100),
  max_days: whole(0).default(0),
  max_backups: whole(0).default(100),
  localtime: flag.default(false),
});

type Rotation = z.output<typeof rotation>;

/** What the Collector puts before a backup's extension: the time, and in newer versions the reason. */
const SUFFIX = /^-(\d{4}-\d\d-\d\dT\d\d)-(\d\d)-(\d\d\.\d{3})(?:-\w+)?$/;

/** Renames the file if `bytes` more would take it over its size, and says whether it did. A line is never split. */
export async function rotateIfFull(path: string, bytes: number, keys: Rotation, now: number): Promise<boolean> {
  const stats = await fs.stat(path).catch(() => undefined);
  if (!stats?.isFile() || stats.size === 0 || stats.size + bytes <= keys.max_megabytes * MIB) return false;
  const { dir, name, ext } = parse(path);
  const backupAt = (time: number) =>
    format({ dir, ext, name: `${name}-${new Date(time).toISOString().slice(0, -1).replaceAll(':', '-')}-size` });
  let time = now - (keys.localtime ? new Date(now).getTimezoneOffset() * 60_000 : 0);
  while (existsSync(backupAt(time))) time++;
  await fs.rename(path, backupAt(time));
  return true;
}

/** Deletes the backups that are too many or too old. */
export async function pruneBackups(path: string, keys: Rotation, now: number): Promise<void> {
  const { dir, name, ext } = parse(path);
  const backups = (await fs.readdir(dir || '.')).flatMap((file) => {
    const isOurs = file.startsWith(name) && file.endsWith(ext);
    const [, hour, minute, second] = (isOurs && SUFFIX.exec(file.slice(name.length, file.length - ext.length))) || [];
    return hour ? [{ file, time: Date.parse(`${hour}:${minute}:${second}${keys.localtime ? '' : 'Z'}`) }] : [];
  });
  for (const [newer, { file, time }] of backups.toSorted((a, b) => b.time - a.time).entries()) {
    const isTooMany = keys.max_backups > 0 && newer >= keys.max_backups;
    const isTooOld = keys.max_days > 0 && now - time > keys.max_days * DAY_MS;
    if (isTooMany || isTooOld) await fs.rm(join(dir, file), { force: true });
  }
}
