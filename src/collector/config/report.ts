import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { UserError } from '../../util/errors.js';
import { Ignored } from './fields.js';

export type Path = readonly PropertyKey[];

/** Where a value was written. */
export interface Place {
  readonly source: string;
  readonly line: number;
}

/** The command line has no lines worth naming. */
export const placeText = ({ source, line }: Place) => (source.startsWith('--') ? source : `${source}:${line}`);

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

/** Gathers what is wrong with a config, each error with its file and line. */
export class ConfigReport {
  /** The components that a Collector may well run, and the bridge cannot. */
  readonly lacking = new Set<string>();
  private readonly errors: { place: Place; text: string }[] = [];
  private readonly warned: { key: string; text: string }[] = [];
  private readonly places = new Map<string, Place>();
  private readonly causes = new Map<string, string>();
  /** The keys whose cause an error gives. */
  private readonly explained = new Set<string>();

  /** Errors are listed in the order of `sources`. */
  constructor(private readonly sources: readonly string[]) {}

  get warnings(): string[] {
    return this.warned.map(({ text }) => text);
  }

  locate(path: Path, place: Place): void {
    this.places.set(nameOf(path), place);
  }

  /** Adds a likely cause to any error at this key or above it. */
  explain(path: Path, cause: string): void {
    this.causes.set(nameOf(path), cause);
  }

  warn(path: Path, text: string, place = this.placeOf(path)): void {
    const key = nameOf(path);
    this.warned.push({ key, text: `${placeText(place)}: ${key} ${text}` });
  }

  error(path: Path, text: string): void {
    const [name, place] = [nameOf(path), this.placeOf(path)];
    const [causeKey, cause = ''] = [...this.causes].find(([key]) => key === name || key.startsWith(`${name}.`)) ?? [];
    if (causeKey !== undefined) this.explained.add(causeKey);
    this.errors.push({ place, text: `${placeText(place)}: ${name || 'The file'} ${text.trim()} ${cause}`.trim() });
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
      // A key that is missing because it is misspelt is one error, not two.
      const isEcho = issue.input === undefined && misspelt.includes(`Did you mean "${String(issue.path.at(-1))}"?`);
      if (!isEcho) this.describe(issue, [...path, ...issue.path]);
    }
    return result.data;
  }

  throwIfErrors(): void {
    const order = [...this.sources, ...this.errors.map(({ place }) => place.source)];
    const texts = this.errors
      .toSorted(({ place: a }, { place: b }) => order.indexOf(a.source) - order.indexOf(b.source) || a.line - b.line)
      .map(({ text }) => text);
    if (texts.length === 0) return;
    // A warning may name the cause, as when a later file has emptied the section that defined a component.
    const warnings = this.warned.filter(({ key }) => !this.explained.has(key)).map(({ text }) => `warning: ${text}`);
    throw new ConfigError([...new Set([...texts, ...warnings])].join('\n'));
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
  private placeOf(path: Path): Place {
    const above = () => (path.length > 0 ? this.placeOf(path.slice(0, -1)) : { source: this.sources[0]!, line: 1 });
    return this.places.get(nameOf(path)) ?? above();
  }
}

export function nameOf(path: Path): string {
  return path
    .map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index ? '.' : ''}${String(key)}`))
    .join('');
}
