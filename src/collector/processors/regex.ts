import { compile } from '../../core/ottl/patterns.js';
import { reportError, text } from '../config/fields.js';
import { messageOf } from '../../util/errors.js';

export { compile };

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
