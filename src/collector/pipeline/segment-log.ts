import fs from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { UserError } from '../../util/errors.js';

// docs/durability.md describes this format. A change to it, or to the records within, needs a new version.
const MAGIC = 'RWBLOG';
const VERSION = 1;
const FILE_HEADER = 8;
const MARKER = Buffer.from([0xf7, 0x52, 0x57, 0x9e]);
const RECORD_HEADER = 12;

interface Segment {
  /** The position of its first record. Positions count the bytes of all records ever appended. */
  base: number;
  size: number;
}

export interface LogRecord {
  readonly payload: Buffer;
  readonly position: number;
  readonly next: number;
}

export interface LogOptions {
  readonly segmentBytes: number;
  /** Whether `sync` reaches the disk. Without it, records survive the process but not the machine. */
  readonly fsync: boolean;
  readonly onDamage: (file: string, bytes: number) => void;
}

/** An append-only log of checksummed records, in files that are deleted from the front. */
export class SegmentLog {
  private readonly segments: Segment[];
  /** Open on the last segment, once this process has begun one: it never writes behind another's torn tail. */
  private fd: number | undefined;
  private dirty = false;

  constructor(
    private readonly folder: string,
    private readonly options: LogOptions,
  ) {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const names = fs.readdirSync(folder).filter((name) => /^\d{16}\.log$/.test(name));
    this.segments = names.sort().map((name) => inspect(join(folder, name), parseInt(name, 10)));
  }

  get start(): number {
    return this.segments[0]?.base ?? 0;
  }

  get end(): number {
    const last = this.segments.at(-1);
    return last ? last.base + last.size : 0;
  }

  /** Appends one record and returns its position. If it throws, the log is as it was. */
  append(...parts: Buffer[]): number {
    if (this.fd === undefined || this.segments.at(-1)!.size >= this.options.segmentBytes) this.roll();
    const segment = this.segments.at(-1)!;
    const header = Buffer.allocUnsafe(RECORD_HEADER);
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    MARKER.copy(header);
    header.writeUInt32LE(length, 4);
    header.writeUInt32LE(checksum(parts), 8);
    try {
      writeAll(this.fd!, [header, ...parts], FILE_HEADER + segment.size);
    } catch (error) {
      fs.ftruncateSync(this.fd!, FILE_HEADER + segment.size);
      throw error;
    }
    const position = this.end;
    segment.size += RECORD_HEADER + length;
    this.dirty = true;
    return position;
  }

  sync(): void {
    if (this.options.fsync && this.dirty && this.fd !== undefined) fs.fdatasyncSync(this.fd);
    this.dirty = false;
  }

  /** The first sound record at or after `position`. Damage costs only the records that it touches. */
  read(position: number): LogRecord | undefined {
    for (const segment of this.segments) {
      const offset = Math.max(0, position - segment.base);
      if (offset >= segment.size) continue;
      const isOpen = this.fd !== undefined && segment === this.segments.at(-1);
      const fd = isOpen ? this.fd! : fs.openSync(this.pathOf(segment.base), 'r');
      try {
        const record = recordAt(fd, segment, offset) ?? this.recover(fd, segment, offset);
        if (record) return record;
      } finally {
        if (!isOpen) fs.closeSync(fd);
      }
    }
    return undefined;
  }

  *records(): Generator<LogRecord> {
    const { end } = this;
    for (let record = this.read(this.start); record && record.position < end; record = this.read(record.next)) {
      yield record;
    }
  }

  /** Gives back the space of the records before `position`, a file at a time. */
  trim(position: number): void {
    while (this.segments.length > 1 && this.segments[1]!.base <= position) {
      fs.rmSync(this.pathOf(this.segments.shift()!.base), { force: true });
    }
    const [only] = this.segments;
    if (!only || only.size === 0 || position < this.end) return;
    // Emptying the last file in place needs no free space, so it works on a full disk.
    const [path, base] = [this.pathOf(only.base), this.end];
    fs.truncateSync(path, FILE_HEADER);
    fs.renameSync(path, this.pathOf(base));
    [only.base, only.size] = [base, 0];
    this.syncFolder();
  }

  close(): void {
    if (this.fd === undefined) return;
    this.sync();
    fs.closeSync(this.fd);
    this.fd = undefined;
  }

  private roll(): void {
    this.close();
    const base = this.end;
    if (this.segments.at(-1)?.base !== base) {
      fs.writeFileSync(this.pathOf(base), '', { mode: 0o600 });
      this.segments.push({ base, size: 0 });
    }
    const fd = fs.openSync(this.pathOf(base), 'r+');
    try {
      writeAll(fd, [Buffer.from(MAGIC), Buffer.from([VERSION, 0])], 0);
      this.syncFolder();
    } catch (error) {
      fs.closeSync(fd);
      throw error;
    }
    this.fd = fd;
  }

  private recover(fd: number, segment: Segment, offset: number): LogRecord | undefined {
    const rest = readAt(fd, offset, segment.size - offset);
    let record: LogRecord | undefined;
    for (let at = rest.indexOf(MARKER, 1); at > 0 && !record; at = rest.indexOf(MARKER, at + 1)) {
      record = recordAt(fd, segment, offset + at);
    }
    this.options.onDamage(this.pathOf(segment.base), record ? record.position - segment.base - offset : rest.length);
    return record;
  }

  private syncFolder(): void {
    if (!this.options.fsync || process.platform === 'win32') return;
    const fd = fs.openSync(this.folder, 'r');
    fs.fsyncSync(fd);
    fs.closeSync(fd);
  }

  private pathOf(base: number): string {
    return join(this.folder, `${String(base).padStart(16, '0')}.log`);
  }
}

function inspect(path: string, base: number): Segment {
  const fd = fs.openSync(path, 'r');
  try {
    const header = readAt(fd, -FILE_HEADER, FILE_HEADER);
    if (
      header.length === FILE_HEADER &&
      header.toString('latin1', 0, 6) === MAGIC &&
      header.readUInt16LE(6) > VERSION
    ) {
      throw new UserError(`${path} was written by a newer raceway-bridge. Upgrade, or use another --data-dir.`);
    }
    return { base, size: Math.max(0, fs.fstatSync(fd).size - FILE_HEADER) };
  } finally {
    fs.closeSync(fd);
  }
}

function recordAt(fd: number, segment: Segment, offset: number): LogRecord | undefined {
  const header = readAt(fd, offset, RECORD_HEADER);
  if (header.length < RECORD_HEADER || MARKER.compare(header, 0, 4) !== 0) return undefined;
  const length = header.readUInt32LE(4);
  if (length === 0 || offset + RECORD_HEADER + length > segment.size) return undefined;
  const payload = readAt(fd, offset + RECORD_HEADER, length);
  const position = segment.base + offset;
  return crc32(payload) === header.readUInt32LE(8)
    ? { payload, position, next: position + RECORD_HEADER + length }
    : undefined;
}

function checksum(parts: Buffer[]): number {
  return parts.reduce((sum, part) => (part.length > 0 ? crc32(part, sum) : sum), 0);
}

function readAt(fd: number, offset: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length);
  return buffer.subarray(0, fs.readSync(fd, buffer, 0, length, FILE_HEADER + offset));
}

/** A write may stop short on a disk that is nearly full; the next one then says why. */
function writeAll(fd: number, parts: Buffer[], position: number): void {
  let written = fs.writevSync(fd, parts, position);
  if (written === parts.reduce((sum, part) => sum + part.length, 0)) return;
  const whole = Buffer.concat(parts);
  while (written < whole.length)
    written += fs.writeSync(fd, whole, written, whole.length - written, position + written);
}
