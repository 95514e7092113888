// The parts of the JSON report of `explore` and `prove` that a bridge keeps.
import { z } from 'zod';
import type { Value } from '../../core/otlp/values.js';
import { RISKS } from '../../core/races/findings/prediction.js';
import { CONFIDENCES, RACE_TYPES } from '../../core/races/race.js';

/** Below the address of an OTLP/HTTP receiver, or of the API. */
export const PROOFS_PATH = '/sdk/proofs';

const hex = (digits: number) => z.string().regex(new RegExp(`^[\\da-f]{${digits}}$`), `must be ${digits} hex digits`);
const id = hex(12);
/** A tool that has rewritten the report may have moved its times to another zone. */
const time = z
  .string()
  .refine((text) => /(?:Z|[+-]\d\d:?\d\d)$/.test(text) && Date.parse(text) >= 0, 'must be a time with its zone')
  .transform((text) => new Date(text).toISOString());
const text = z.string();
const texts = z.array(text);
const count = z.int().min(0).optional();
const interval = { offset_ms: z.number(), duration_ms: z.number() };
const value = z.custom<Value>().optional();

const access = z.object({
  side: z.enum(['A', 'B']),
  trace_id: hex(32),
  span_id: hex(16).or(z.literal('')),
  service: text,
  instance: text,
  route: text,
  time,
  ...interval,
  access: text,
  statement: text.optional(),
  committed_ms: z.number().optional(),
  variable: text,
  old_value: value,
  new_value: value,
  locks: z.array(z.object({ id: text, shared: z.boolean(), ...interval })),
  location: text.nullable(),
  version: text.optional(),
  // It becomes the beginning of a link.
  repository: z
    .url({ protocol: /^https?$/ })
    .optional()
    .catch(undefined),
  revision: text.optional(),
  lost: z.boolean(),
});

const proof = z.object({
  requests: texts.min(1),
  operations: texts.min(1),
  operation_id: id,
  outcome: z.enum(['proven', 'not reproduced', 'not tested']),
  judged_by: z.enum(['state', 'spans']).optional(),
  copies: count,
  rounds: count,
  serial_runs: count,
  replies: z.object({ in_turn: text.optional(), at_once: text }).optional(),
  compared: texts.optional(),
  differs: texts.optional(),
  states: z.array(z.object({ order: text, in_turn: text, at_once: text })).optional(),
  file: text.optional(),
  notes: texts,
});

const item = z.object({
  id,
  former_ids: z.array(id),
  type: z.enum(RACE_TYPES),
  severity: z.enum(['critical', 'warning']),
  variable: text,
  pattern: text,
  last_seen: time,
  routes: texts.min(1),
  explanation: text,
  suggestion: text,
  accesses: z.array(access).min(1),
});

const race = item.extend({ confidence: z.enum(CONFIDENCES), proof: proof.optional() });

export const proofReport = z.object({
  races: z.array(race),
  silenced: z.array(race).default([]),
  predictions: z.array(item.extend({ risk: z.enum(RISKS), reasons: texts })).default([]),
  proofs: z.array(proof),
});

export type ProofReport = z.output<typeof proofReport>;

/** What an import has stored. */
export interface Imported {
  readonly races: number;
  readonly predictions: number;
  readonly not_reproduced: number;
}
