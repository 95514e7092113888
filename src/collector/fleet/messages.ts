// What analysers tell each other on the visits topic. docs/scaling.md describes the format.
import { z } from 'zod';
import type { Partition } from './kafka/merge.js';
import type { Visit } from '../../core/races/race.js';
import { fromVersion1 } from './visits-v1.js';

export const VERSION = 2;

/** Some visits of one trace to one variable. */
export interface Visits {
  readonly type: 'visits';
  /** When the trace was released, by the clock of its partition. */
  readonly time: number;
  /** The same for each analysis of the trace. With `replace`, what came under it before no longer holds. */
  readonly id: string;
  readonly replace: boolean;
  /** The same for the same content, so that a replay is known for one. */
  readonly digest: string;
  readonly visits: readonly Visit[];
}

/** All visits that these partitions of spans gave rise to before `time` have been published. */
export interface Watermark {
  readonly type: 'watermark';
  readonly time: number;
  readonly partitions: readonly Partition[];
  /** How many partitions each topic of spans has, and so whose watermarks to wait for. */
  readonly sizes: Readonly<Record<string, number>>;
}

/** Skipping such a message could lose a verdict, so it has to wait for a newer reader. */
export class NewerFormat extends Error {}

const access = z.looseObject({ key: z.string(), kind: z.string(), holds: z.array(z.unknown()) });
const visit = z.looseObject({
  key: z.string(),
  start: z.number(),
  end: z.number(),
  request: z.looseObject({ traceId: z.string(), spanId: z.string(), links: z.array(z.string()) }),
  accesses: z.array(access).min(1),
});
const schema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('visits'),
    time: z.number(),
    id: z.string(),
    replace: z.boolean(),
    digest: z.string(),
    visits: z.array(visit),
  }),
  z.object({
    type: z.literal('watermark'),
    time: z.number(),
    partitions: z.array(z.object({ topic: z.string(), partition: z.int() })),
    sizes: z.record(z.string(), z.int()),
  }),
]);

export const encode = (message: Visits | Watermark): Buffer =>
  Buffer.from(JSON.stringify({ version: VERSION, ...message }));

/** Throws for anything but a message of an analyser. */
export function decode(value: Buffer): Visits | Watermark {
  const message = JSON.parse(value.toString()) as (Visits | Watermark) & { version: number };
  if (message.version > VERSION)
    throw new NewerFormat(
      `it holds visits in format ${message.version}, and this raceway-bridge knows only ${VERSION}. Upgrade it`,
    );
  if (!schema.safeParse(message).success) throw new Error('it is not a message of an analyser');
  return message.version === 1 && message.type === 'visits'
    ? { ...message, visits: message.visits.map(fromVersion1) }
    : message;
}
