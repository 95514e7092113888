import { LRUCache } from 'lru-cache';
import { processNames } from '../causality/process.js';
import { Reader } from './reader.js';
import { commonText } from './texts.js';
import { type Attributes, firstText, readAttributes } from './values.js';

/** Who sent a span. */
export interface Process {
  /** `service#instance`. Timestamps are compared only between spans with one name. */
  readonly name: string;
  readonly service: string;
  readonly instance: string;
  /** Processes on one host share a wall clock. */
  readonly host: string;
  readonly attributes: Attributes;
}

export const NOTHING: Buffer = Buffer.alloc(0);

// Every request repeats its resource, and decoding one costs as much as scanning dozens of spans.
const processes = new LRUCache<string, Process>({ maxSize: 2 ** 21, sizeCalculation: (_, key) => key.length + 256 });

/** A ResourceSpans message without its spans. */
export class Resource {
  /** Every field but `scope_spans`, as it came. */
  header = NOTHING;
  /** Fields of the enclosing request that OTLP does not define yet. */
  envelope = NOTHING;
  private known: Process | undefined;

  get process(): Process {
    if (this.known) return this.known;
    const key = this.header.toString('latin1');
    this.known = processes.get(key);
    if (!this.known) processes.set(key, (this.known = identify(attributesIn(this.header))));
    return this.known;
  }
}

/** A ScopeSpans message without its spans. */
export class Scope {
  /** Every field but `spans`, as it came. */
  header = NOTHING;
  private knownName: string | undefined;

  constructor(readonly resource: Resource) {}

  get name(): string {
    if (this.knownName !== undefined) return this.knownName;
    const reader = new Reader(this.header);
    let name = '';
    while (reader.next(this.header.length)) {
      if (reader.field !== 1) continue;
      const end = reader.to;
      for (reader.pos = reader.from; reader.next(end);) if (reader.field === 1) name = commonText(reader);
    }
    return (this.knownName = name);
  }
}

function attributesIn(header: Buffer): Attributes {
  const reader = new Reader(header);
  const attributes: Attributes = new Map();
  while (reader.next(header.length)) {
    if (reader.field !== 1) continue;
    for (const [key, value] of readAttributes(header, reader.from, reader.to, 1)) attributes.set(key, value);
  }
  return attributes;
}

function identify(attributes: Attributes): Process {
  const { service, instance } = processNames((...keys) => firstText(attributes, ...keys));
  const name = `${service}#${instance}`;
  return { name, service, instance, host: firstText(attributes, 'host.name', 'host.id') ?? name, attributes };
}
