import { TraceFlags } from '@opentelemetry/api';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { sayOnce } from '../guard.js';
import { fromPlain, toPlain } from './plain-span.js';

// Taken now, since a test may replace them.
const { openSync, writeSync } = fs;

/**
 * Writes each span to a file as it ends, for `run` and `prove` to read: an OTLP request after its 32-bit length.
 * Test runners end their workers without notice, so nothing may wait in memory.
 */
export class SpanFile implements SpanProcessor {
  private file: number | undefined;
  private hasFailed = false;

  constructor(private readonly folder: string) {}

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (this.hasFailed || !(span.spanContext().traceFlags & TraceFlags.SAMPLED)) return;
    try {
      const request = ProtobufTraceSerializer.serializeRequest([fromPlain(toPlain(span))])!;
      const record = Buffer.allocUnsafe(4 + request.length);
      record.set(request, record.writeUInt32BE(request.length));
      this.file ??= openSync(join(this.folder, `${process.pid}-${randomUUID()}.spans`), 'ax', 0o600);
      for (let at = 0; at < record.length;) at += writeSync(this.file, record, at);
    } catch (error) {
      this.hasFailed = true;
      // Without the folder, this process has outlived the command that wanted its spans.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        sayOnce(`cannot write to ${this.folder}, so spans are missing from now on: ${String(error)}`);
    }
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}
