import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { UserError } from '../../util/errors.js';
import { Ignored } from './fields.js';

export type Path = readonly PropertyKey[];

export class ConfigError extends UserError {}

const EXPECTED: Record<string, string> = {
  string: 'text',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
};

/** The nearest of `known` as a question, or else all of them. */
export function didYouMean(name: string, known: readonly string[], what = 'keys'): string {
  const gap = (candidate: string) => distance(candidate, name.toLowerCase());
  const [nearest] = known.toSorted((a, b) => gap(a) - gap(b));
  if (nearest === undefined) return '';
  return gap(nearest) <= Math.max(2, name.length / 4)
    ? `Did you mean "${nearest}"?`
    : `The ${what} here are: ${known.join(', ')}.`;
}

/** Gathers what is wrong with a config file, each error with its line. */
export class ConfigReport {
  readonly warnings: string[] = [];
  private readonly errors: { line: number; text: string }[] = [];
  private readonly lines = new Map<string, number>();
  private readonly unsetAt = new Map<string, string>();

  constructor(private readonly file: string) {}

  locate(path: Path, line: number): void {
    this.lines.set(nameOf(path), line);
  }

  unset(path: Path, variable: string): void {
    this.unsetAt.set(nameOf(path), variable);
    this.warn(path, `uses the environment variable ${variable}, which is not set.`);
  }

  warn(path: Path, text: string): void {
    this.warnings.push(`${this.file}:${this.lineOf(path)}: ${nameOf(path)} ${text}`);
  }

  error(path: Path, text: string): void {
    const name = nameOf(path);
    const variable = [...this.unsetAt].find(([key]) => key === name || key.startsWith(`${name}.`))?.[1];
    const cause = variable ? ` The environment variable ${variable} is not set.` : '';
    this.faultAtLine(this.lineOf(path), `${name || 'The file'} ${text}${cause}`.trim());
  }

  faultAtLine(line: number, text: string): void {
    this.errors.push({ line, text: `${this.file}:${line}: ${text}` });
  }

  /** Nothing if the value is invalid. */
  parse<T>(schema: z.ZodType<T>, value: unknown, path: Path): T | undefined {
    const result = schema.safeParse(value, { reportInput: true });
    if (result.success) this.warnOfIgnored(result.data, path);
    const issues = result.error?.issues ?? [];
    const misspelt = issues.flatMap((issue) =>
      issue.code === 'unrecognized_keys' ? issue.keys.map((key) => didYouMean(key, issue.message.split(' '))) : [],
    );
    for (const issue of issues) {
      // A key that is missing because it is misspelt is one reportError, not two.
      const isEcho = issue.input === undefined && misspelt.includes(`Did you mean "${String(issue.path.at(-1))}"?`);
      if (!isEcho) this.describe(issue, [...path, ...issue.path]);
    }
    return result.data;
  }

  throwIfErrors(): void {
    const texts = this.errors.toSorted((a, b) => a.line - b.line).map(({ text }) => text);
    if (texts.length > 0) throw new ConfigError([...new Set(texts)].join('\n'));
  }

  private describe(issue: z.core.$ZodIssue, path: Path): void {
    if (issue.code === 'unrecognized_keys') {
      const known = issue.message.split(' ').filter(Boolean);
      for (const key of issue.keys) this.error([...path, key], `is not a known key. ${didYouMean(key, known)}`);
    } else if (issue.code === 'invalid_type') {
      const wanted = EXPECTED[issue.expected] ?? issue.expected;
      this.error(path, issue.input === undefined ? 'is missing. Add it.' : `must be ${wanted}.`);
    } else if (issue.code === 'invalid_value') {
      this.error(path, `must be one of: ${issue.values.filter(Boolean).map(String).join(', ')}.`);
    } else this.error(path, `${issue.code === 'invalid_key' ? issue.issues[0]!.message : issue.message}.`);
  }

  private warnOfIgnored(value: unknown, path: Path): void {
    if (value instanceof Ignored) this.warn(path, `has no effect: ${value.why}.`);
    else if (typeof value === 'object' && value !== null) {
      for (const [key, item] of Object.entries(value)) this.warnOfIgnored(item, [...path, key]);
    }
  }

  /** A key that is missing is reported where its parent stands. */
  private lineOf(path: Path): number {
    return this.lines.get(nameOf(path)) ?? (path.length > 0 ? this.lineOf(path.slice(0, -1)) : 1);
  }
}

function nameOf(path: Path): string {
  return path
    .map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index ? '.' : ''}${String(key)}`))
    .join('');
}
