import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { MIB } from '../config/fields.js';
import { fileErrorText, UserError } from '../../util/errors.js';
import { Sqlite, sqliteCodeOf } from '../../util/sqlite.js';
import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { SegmentLog } from './segment-log.js';

export interface DiskSettings {
  readonly directory: string;
  readonly fsync: boolean;
  /** No other bridge knows the folder, so it needs no lock, and with that no SQLite. */
  readonly isTemporary?: boolean | undefined;
  /** For journals and queues together. The store has its own limit. */
  readonly budgetBytes: number;
}

/** Kept free on the disk itself, so that cursors and markers can always be written. */
const HEADROOM = MIB;

/** The folder that one bridge keeps its journals, queues and store in, with the budget that they share. */
export class DataFolder {
  readonly path: string;
  private readonly logs = new Map<string, SegmentLog>();
  private readonly lock: Sqlite | undefined;
  private readonly warnOfDamage: (message: string) => void;

  constructor(
    readonly settings: DiskSettings,
    log: Log,
    private readonly metrics: Metrics,
  ) {
    this.path = resolve(settings.directory);
    this.warnOfDamage = throttled(log);
    makePrivate(this.path, log);
    this.lock = settings.isTemporary ? undefined : takeLock(this.path);
  }

  /** A name from the config as one safe path segment. */
  static segment(name: string): string {
    return encodeURIComponent(name).replace(/[.*]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
  }

  static holdsRecords(folder: string): boolean {
    if (!fs.existsSync(folder)) return false;
    const log = new SegmentLog(folder, { fsync: false, segmentBytes: 0, onDamage: () => undefined });
    return log.end > log.start;
  }

  openLog(folder: string): SegmentLog {
    const { fsync, budgetBytes } = this.settings;
    const log = new SegmentLog(folder, {
      fsync,
      segmentBytes: Math.min(16 * MIB, budgetBytes / 16),
      onDamage: (file, bytes) => {
        this.metrics.damaged.inc(bytes);
        this.warnOfDamage(`Skipped ${bytes} bytes of a torn or damaged record in ${file}`);
      },
    });
    this.logs.set(folder, log);
    return log;
  }

  /** An empty log, whatever the folder held. */
  renewLog(folder: string): SegmentLog {
    this.logs.get(folder)?.close();
    fs.rmSync(folder, { recursive: true, force: true });
    return this.openLog(folder);
  }

  get usedBytes(): number {
    let used = 0;
    for (const log of this.logs.values()) used += log.end - log.start;
    return used;
  }

  /** Why `bytes` more cannot be taken now. `owed` is what waiting traces will need when they move to a queue. */
  shortage(bytes: number, owed: number): string | undefined {
    const used = this.usedBytes;
    if (used > 0 && used + owed + bytes > this.settings.budgetBytes) {
      return `the disk budget of ${this.settings.budgetBytes / MIB} MiB is used up by data that is not yet delivered`;
    }
    const { bavail, bsize, blocks } = fs.statfsSync(this.path);
    // A span is written up to three times: to the journal, to the queue, and among the recent traces.
    // Some network file systems report no size at all.
    return blocks > 0 && bavail * bsize < 3 * bytes + 2 * owed + HEADROOM ? 'the disk is full' : undefined;
  }

  close(): void {
    for (const log of this.logs.values()) log.close();
    this.lock?.close();
  }
}

function makePrivate(path: string, log: Log): void {
  try {
    const created = fs.mkdirSync(path, { recursive: true, mode: 0o700 });
    fs.accessSync(path, fs.constants.W_OK);
    if (created) fs.writeFileSync(join(path, '.gitignore'), '*\n', { mode: 0o600 });
  } catch (error) {
    throw new UserError(`Cannot use ${path} for data: ${fileErrorText(error)}. Name another folder with --data-dir.`);
  }
  // A folder that holds other things, /tmp say, is not ours to close. Each file within is private either way.
  if (
    !fs
      .readdirSync(path)
      .every((name) => /^(\.gitignore$|lost\+found$|lock|pipelines$|store|skipped-|keys$|notices\.)/.test(name))
  )
    return;
  try {
    fs.chmodSync(path, 0o700);
  } catch (error) {
    log.debug(`Cannot restrict ${path} to its user: ${fileErrorText(error)}`);
  }
}

/** SQLite's file lock is the operating system's, so it dies with its process and holds across containers. */
function takeLock(folder: string): Sqlite {
  const path = join(folder, 'lock');
  let lock: Sqlite | undefined;
  try {
    if (!fs.existsSync(path)) fs.writeFileSync(path, '', { mode: 0o600, flag: 'a' });
    lock = new Sqlite(path);
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock?.close();
    if (error instanceof UserError) throw error;
    if (sqliteCodeOf(error) !== 'SQLITE_BUSY') throw new UserError(`Cannot lock ${path}: ${fileErrorText(error)}`);
    throw new UserError(`Another bridge is using ${folder}. Stop it, or give this one its own folder with --data-dir.`);
  }
}
