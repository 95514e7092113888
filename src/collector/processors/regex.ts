import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { reportError, text } from '../config/fields.js';
import { messageOf } from '../../util/errors.js';

/** A user's regular expression, in RE2's syntax as in the Collector. Matching it takes linear time. */
export function compile(source: string): RE2JS {
  // Loaded on first use, since most configs have no pattern.
  const re2 = createRequire(import.meta.url)('re2js') as typeof import('re2js');
  return re2.RE2JS.compile(source);
}

/** Why a pattern cannot be used, if it cannot. */
export function errorOfPattern(source: string): string | undefined {
  try {
    return void compile(source);
  } catch (error) {
    return `must be a regular expression in RE2's syntax, which has no backreferences or lookarounds: ${messageOf(error)}`;
  }
}

export const regex = text.transform((source, context) => {
  const problem = errorOfPattern(source);
  return problem ? reportError(context, problem) : source;
});
