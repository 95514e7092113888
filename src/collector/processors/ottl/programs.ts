// What filter, transform and the ottl_condition policy share: checking OTTL in a config, and running it.
import { z } from 'zod';
import type { Signal } from '../../../core/otlp/signals.js';
import { compileProgram, contextsIn, type Form, type Program } from '../../../core/ottl/compile.js';
import { type Context, CONTEXTS } from '../../../core/ottl/items.js';
import { OttlError } from '../../../core/ottl/values.js';
import { oneOf, reportError, text } from '../../config/fields.js';
import { Rejected } from '../../pipeline/contracts.js';
import { type Log, throttled } from '../../telemetry/log.js';

export const errorMode = oneOf('ignore', 'silent', 'propagate');
export type ErrorMode = z.output<typeof errorMode>;

export const contextName = oneOf(...CONTEXTS);
export const sources = z.array(text).default([]);

/** A condition or a statement, with its place beneath the keys that are being checked. */
export interface Line {
  readonly form: Form;
  readonly source: string;
  readonly path: PropertyKey[];
}

export const linesOf = (form: Form, list: readonly string[], ...path: PropertyKey[]): Line[] =>
  list.map((source, index) => ({ form, source, path: [...path, index] }));

/** Reports what is wrong with lines that run together. Returns their context: the given one, or the innermost named. */
export function checkLines(lines: readonly Line[], given: Context | undefined, report: z.RefinementCtx): Context {
  const attempt = <T>({ path }: Line, step: () => T): T | undefined => {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof OttlError)) throw error;
      return void reportError(report, `cannot be used: ${error.message}`, ...path);
    }
  };
  const named = lines.map((line) => (given ? [given] : attempt(line, () => contextsIn(line.form, line.source))));
  const context = given ?? CONTEXTS.findLast((known) => named.flat().includes(known));
  if (!context && lines[0] && named.every(Boolean))
    reportError(report, 'needs a path that begins with its context, such as span.name', ...lines[0].path);
  for (const line of lines.filter((_, index) => context && named[index]))
    attempt(line, () => compileProgram(line.form, line.source, context!));
  return context ?? 'span';
}

/** A list of plain lines, or of groups with keys of their own. */
export function linesOrGroups<Group>(group: z.ZodType<Group>) {
  const element = z.unknown().transform((value, context) => {
    if (typeof value === 'string') return value;
    const result = group.safeParse(value, { reportInput: true });
    for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
    return result.data ?? z.NEVER;
  });
  return z.array(element).default([]);
}

/** Runs the lines in order until a condition holds. With `propagate`, one that fails throws `Rejected`. */
export function sequenceOf(
  form: Form,
  list: readonly string[],
  { context, errorMode: mode }: { readonly context: Context; readonly errorMode: ErrorMode },
  log: Log,
): Program {
  const programs = list.map((source): Program => {
    const [program, warn] = [compileProgram(form, source, context), throttled(log)];
    return (item) => {
      try {
        return program(item);
      } catch (error) {
        if (!(error instanceof OttlError)) throw error;
        if (mode !== 'silent') warn(`The ${form} ${source.trim()} failed: ${error.message}`);
        // A sender reads this, and the source may hold a secret, such as a salt.
        if (mode === 'propagate')
          throw new Rejected(`an OTTL ${form} with error_mode propagate failed: ${error.message}`);
        return false;
      }
    };
  });
  return (item) => programs.some((program) => program(item));
}

/** The keys for other signals are not read, so that a processor which has them can still serve a traces pipeline. */
export function otherSignals<const Key extends string>(keys: Record<'metrics' | 'logs' | 'profiles', Key[]>) {
  const unread = z.unknown().optional().describe('only traces are supported');
  const isEmpty = (value: unknown) => Object.keys(value ?? {}).length === 0;
  return {
    shape: Object.fromEntries(Object.values(keys).flatMap((list) => list.map((key) => [key, unread]))) as Record<
      Key,
      typeof unread
    >,
    cannotTake: (signal: Signal, config: Partial<Record<Key, unknown>>) => {
      const key = signal === 'traces' ? undefined : keys[signal].find((name) => !isEmpty(config[name]));
      return key && `takes only traces here: its ${key} key is not supported`;
    },
  };
}
