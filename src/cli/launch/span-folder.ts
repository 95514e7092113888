import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { scanRequest } from '../../core/otlp/scan.js';
import type { Span } from '../../core/otlp/span.js';

const POLL_MS = 20;
const CHUNK = 2 ** 22;

/** A temporary folder in which each Node process and worker appends its spans to a file. It is read as they grow. */
export class SpanFolder {
  readonly path = fs.mkdtempSync(join(tmpdir(), 'raceway-spans-'));
  /** How far each file has been read. */
  private readonly offsets = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly onSpans: (spans: readonly Span[]) => void) {
    this.poll();
  }

  /** Reads what is left, and deletes the folder. */
  close(): void {
    clearTimeout(this.timer);
    try {
      this.read();
    } finally {
      fs.rmSync(this.path, { recursive: true, force: true });
    }
  }

  private poll(): void {
    const startedAt = performance.now();
    this.read();
    // A suite with thousands of workers leaves as many files to look at.
    const pause = Math.min(500, Math.max(POLL_MS, 5 * (performance.now() - startedAt)));
    this.timer = setTimeout(() => this.poll(), pause).unref();
  }

  private read(): void {
    // A clean-up step of the command may have emptied the temporary directory.
    for (const name of fs.existsSync(this.path) ? fs.readdirSync(this.path) : []) {
      if (!name.endsWith('.spans')) continue;
      const path = join(this.path, name);
      const size = fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      const offset = this.offsets.get(name) ?? 0;
      if (size > offset) this.offsets.set(name, this.readRecords(path, offset, size));
    }
  }

  /** Each record is an OTLP request after its 32-bit length. Returns the end of the last whole one. */
  private readRecords(path: string, from: number, size: number): number {
    const file = fs.openSync(path, 'r');
    try {
      for (let wanted = 4; from + wanted <= size;) {
        const bytes = Buffer.allocUnsafe(Math.min(size - from, Math.max(wanted, CHUNK)));
        fs.readSync(file, bytes, 0, bytes.length, from);
        const requests: Buffer[] = [];
        let at = 0;
        while (at + (wanted = 4 + (at + 4 <= bytes.length ? bytes.readUInt32BE(at) : 0)) <= bytes.length)
          requests.push(bytes.subarray(at + 4, (at += wanted)));
        // Protobuf messages that are joined make one message.
        if (at > 0) this.onSpans(scanRequest(Buffer.concat(requests)).spans);
        from += at;
      }
      return from;
    } finally {
      fs.closeSync(file);
    }
  }
}
