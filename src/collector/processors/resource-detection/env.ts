import { z } from 'zod';
import { compile, patternOfGlob } from '../../../core/ottl/patterns.js';
import { UserError } from '../../../util/errors.js';
import { section, text } from '../../config/fields.js';

const globs = z.array(text).default([]);
export const envKeys = section({ attributes: section({ included: globs, excluded: globs }).prefault({}) });

/** The attributes in `key=value,key=value`, whose values are encoded as in a URL's query. */
export function detectFromEnv(
  { attributes }: z.output<typeof envKeys>,
  environment: NodeJS.ProcessEnv,
): [string, string][] {
  const variable = ['OTEL_RESOURCE_ATTRIBUTES', 'OTEL_RESOURCE'].find((name) => environment[name]?.trim());
  const parts = variable ? environment[variable]!.split(',').filter((part) => part.trim()) : [];
  const pairs = parts.map((part, index): [string, string] => {
    const [key, ...rest] = part.split('=');
    try {
      if (key!.trim() && rest.length > 0)
        return [key!.trim(), decodeURIComponent(rest.join('=').trim().replaceAll('+', ' '))];
    } catch {
      // A % without its two digits.
    }
    throw new UserError(
      `Part ${index + 1} of ${variable} must be key=value. In a value, write a comma as %2C and % as %25.`,
    );
  });
  const fits = (list: string[], key: string) =>
    list.some((glob) => compile(patternOfGlob(glob.replace(/[[{\\]/g, '\\$&'))).test(key));
  const { included, excluded } = attributes;
  return [...new Map(pairs)].filter(([key]) => (included.length === 0 || fits(included, key)) && !fits(excluded, key));
}
