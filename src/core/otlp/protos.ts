import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type Protobuf from 'protobufjs';
import { MAX_DEPTH } from './shapes.js';
import { type Signal, SIGNALS } from './signals.js';

const FILES = ['trace_service.proto', 'metrics_service.proto', 'logs_service.proto', 'status.proto'];

const library = () => createRequire(import.meta.url)('protobufjs') as typeof Protobuf;

let root: Protobuf.Root | undefined;

/** A message type from proto/. protobufjs is loaded on first use: a bridge that sees only good protobuf never needs it. */
export function messageType(name: string): Protobuf.Type {
  if (!root) {
    const protobuf = library();
    protobuf.util.recursionLimit = protobuf.Reader.recursionLimit = Math.max(
      protobuf.util.recursionLimit,
      MAX_DEPTH + 8,
    );
    root = protobuf.loadSync(FILES.map((file) => fileURLToPath(new URL(`../../../proto/${file}`, import.meta.url))));
    root.resolveAll();
  }
  return root.lookupType(name);
}

export function serviceType(signal: Signal, direction: 'Request' | 'Response'): Protobuf.Type {
  return messageType(`${SIGNALS[signal].package}.Export${SIGNALS[signal].word}Service${direction}`);
}

/** A request as plain objects. Bytes that are not UTF-8 become U+FFFD, so that one bad text does not cost the rest. */
export function requestObject(signal: Signal, request: Buffer, options: Protobuf.IConversionOptions): object {
  const type = serviceType(signal, 'Request');
  const reader = library().Reader.create(request);
  reader.stringVerify = () => reader.string();
  return type.toObject(type.decode(reader), options);
}
