import fs from 'node:fs';
import { crc32 } from 'node:zlib';

/** How far one exporter has come in its pipeline's queue. One that is lost costs duplicates, never data. */
export class Cursor {
  private readonly fd: number;
  position: number;

  /** Stands at `fallback` if its file is missing or damaged. */
  constructor(path: string, log: { start: number; end: number }, fallback: number) {
    this.position = Math.min(Math.max(Cursor.read(path) ?? fallback, log.start), log.end);
    this.fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600);
    this.moveTo(this.position);
  }

  static read(path: string): number | undefined {
    const bytes = fs.existsSync(path) ? fs.readFileSync(path) : undefined;
    return bytes?.length === 12 && crc32(bytes.subarray(0, 8)) === bytes.readUInt32LE(8)
      ? bytes.readDoubleLE(0)
      : undefined;
  }

  moveTo(position: number): void {
    this.position = position;
    const bytes = Buffer.allocUnsafe(12);
    bytes.writeDoubleLE(position);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, 8)), 8);
    try {
      fs.writeSync(this.fd, bytes, 0, 12, 0);
    } catch {
      // On a full disk, delivery must go on: it is what frees the space.
    }
  }

  close(): void {
    fs.closeSync(this.fd);
  }
}
