import { randomUUID } from 'node:crypto';
import express, { type Request, type RequestHandler } from 'express';
import { z } from 'zod';
import { messageOf } from '../../util/errors.js';
import { parseCondition, parseTemplate } from '../../core/snapshots/expression.js';
import { type Breakpoint, MAX_CAPTURE_DEPTH, type Plain, STATUSES } from '../../core/snapshots/model.js';
import { ApiError } from '../query.js';

const DAY_MS = 86_400_000;
const MAX_BREAKPOINTS = 500;
const MAX_DEPTH = 32;
const MAX_ISSUES = 10;

export const json: RequestHandler = express.json({ limit: '1mb' });

/** Says in plain words what zod says of a text or a number that is out of its bounds. */
const boundsInWords: z.core.$ZodErrorMap = (issue) => {
  if (issue.code !== 'too_big' && issue.code !== 'too_small') return undefined;
  const bound = (issue.code === 'too_big' ? issue.maximum : issue.minimum).toLocaleString('en-US');
  const limit = `${issue.code === 'too_big' ? 'at most' : 'at least'} ${bound}`;
  if (issue.origin !== 'string' && issue.origin !== 'array') return `must be ${limit}`;
  if (limit === 'at least 1') return 'must not be empty';
  return `must have ${limit} ${issue.origin === 'string' ? 'characters' : 'entries'}`;
};

/** Throws `ApiError` with the field and the cause. */
export function bodyOf<T>(schema: z.ZodType<T>, request: Request): T {
  if (request.body === undefined) throw new ApiError(415, 'send a body with Content-Type: application/json');
  const { data, error } = schema.safeParse(request.body, { error: boundsInWords });
  if (error)
    throw new ApiError(
      400,
      error.issues
        .slice(0, MAX_ISSUES)
        .map(({ path, message }) => `${path.join('.') || 'the body'}: ${message}`)
        .join('; '),
    );
  return data;
}

const name = z.string().trim().min(1).max(500);
const line = z.int().min(1);
/** SDKs in other languages write null, or nothing, for what they do not have. */
const orEmpty = (text: z.ZodString) => text.nullish().transform((value) => value ?? '');
const remark = orEmpty(z.string().max(500));

const parsedBy = (parse: (text: string) => unknown) =>
  z
    .string()
    .max(2000)
    .superRefine((text, context) => {
      try {
        parse(text);
      } catch (error) {
        context.addIssue({ code: 'custom', message: messageOf(error) });
      }
    });

export const changes = z
  .strictObject({
    condition: parsedBy(parseCondition),
    mode: z.enum(['snapshot', 'logpoint']),
    log_template: parsedBy(parseTemplate),
    max_captures: z.int().min(0),
    max_depth: z.int().min(1).max(MAX_CAPTURE_DEPTH),
    expire_at: z.iso.datetime({ offset: true }).transform((time) => new Date(time).toISOString()),
    enabled: z.boolean(),
  })
  .partial();

const place = { service_name: name, file_path: name, line_number: line, function_name: remark, label: remark };
export const creation = changes.extend(place);
export const registration = z.object({ ...place, line_number: z.int().min(0) });
export const killSwitch = z.object({ enabled: z.boolean() });

/** Events of other kinds are passed over. */
export const report = z.object({ events: z.array(z.unknown()).max(1000).default([]) });
export const statusEvent = z.object({
  type: z.literal('breakpoint_status'),
  breakpoint_id: name,
  status: z.enum(STATUSES),
  unknown_variables: z.array(name).max(250).optional(),
});

function bounded(value: unknown, depth = 0): Plain {
  if (typeof value !== 'object' || value === null) return value as Plain;
  if (depth === MAX_DEPTH) return '[object]';
  if (Array.isArray(value)) return value.map((member) => bounded(member, depth + 1));
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, bounded(member, depth + 1)]));
}

/** PHP writes an empty map as a list. */
const values = z
  .union([z.record(z.string(), z.unknown()), z.array(z.unknown())])
  .nullish()
  .transform((value) => bounded({ ...value }) as Record<string, Plain>);
const hexId = (digits: number) =>
  remark.transform((id) => (id.length === digits && /^[\da-f]*[1-9a-f][\da-f]*$/i.test(id) ? id.toLowerCase() : ''));

export const capture = z.object({
  ...registration.shape,
  breakpoint_id: remark,
  variables: values,
  message: orEmpty(z.string()),
  stack_trace: orEmpty(z.string()),
  trace_id: hexId(32),
  span_id: hexId(16),
  request_context: values,
  environment: remark,
  captured_at: remark.transform((time) => new Date(Date.parse(time) || Date.now()).toISOString()),
  /** The sender has applied the condition and the template itself. */
  evaluated: z.boolean().default(false),
});

export function checkRoom(existing: readonly Breakpoint[]): void {
  if (existing.length >= MAX_BREAKPOINTS)
    throw new ApiError(409, `a service may have ${MAX_BREAKPOINTS} breakpoints. Delete some`);
}

export function newBreakpoint(
  given: z.output<typeof creation>,
  origin: Breakpoint['origin'],
  existing: readonly Breakpoint[],
): Breakpoint {
  checkRoom(existing);
  const now = Date.now();
  return consistent({
    id: randomUUID(),
    condition: '',
    mode: given.log_template ? 'logpoint' : 'snapshot',
    log_template: '',
    max_captures: 100,
    capture_count: 0,
    expire_at: new Date(now + DAY_MS).toISOString(),
    enabled: true,
    ...given,
    origin,
    status: '',
    created_at: new Date(now).toISOString(),
  });
}

export function consistent(breakpoint: Breakpoint): Breakpoint {
  if (breakpoint.mode === 'logpoint' && !breakpoint.log_template)
    throw new ApiError(400, 'log_template: a logpoint needs one');
  return breakpoint;
}
