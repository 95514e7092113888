// The ${...} references in a text of the config.
import { readFileSync } from 'node:fs';
import { fileErrorText } from '../../util/errors.js';
import { decodeText } from '../../util/text.js';
import type { ConfigReport, Path } from './report.js';
import { type Environment, variableOf } from './sources.js';

/** What one reference gave. */
export interface Retrieved {
  readonly text: string;
  readonly variable?: string;
  readonly file?: string;
}

export interface Substituted {
  readonly text: string;
  /** Every reference that was followed, inner ones first. */
  readonly retrieved: Retrieved[];
  /** Set where the whole text was one reference, which may then stand for a number, a list or a mapping. */
  readonly whole: Retrieved | undefined;
}

/** Plain text, or a reference with the parts between its braces. */
type Part = string | Part[];

function partsOf(text: string): Part[] {
  const open: Part[][] = [[]];
  for (const token of text.split(/(\$\$|\$\{|\})/).filter(Boolean)) {
    if (token === '${') open.push([]);
    else if (token === '}' && open.length > 1) open.at(-2)!.push(open.pop()!);
    else open.at(-1)!.push(token === '$$' ? '$' : token);
  }
  // A reference that is never closed is plain text.
  return open.flatMap((parts, depth) => (depth > 0 ? ['${', ...parts] : parts));
}

/** What a reference gives is not searched for references again, so a secret may hold any character. */
export function substitute(written: string, path: Path, environment: Environment, report: ConfigReport): Substituted {
  const retrieved: Retrieved[] = [];
  const join = (parts: Part[]): string =>
    parts
      .map((part) => {
        if (typeof part === 'string') return part;
        const found = follow(part);
        retrieved.push(found);
        return found.file === undefined ? found.text : found.text.trim();
      })
      .join('');

  const fail = (error: string) => {
    report.error(path, error);
    return { text: '' };
  };

  const follow = (parts: Part[]): Retrieved => {
    // A default is followed only when it is needed, so that the variables in it may be unset until then.
    const [, head, rest] = (typeof parts[0] === 'string' && /^((?:env:)?\w+):-(.*)$/s.exec(parts[0])) || [];
    const hasDefault = head !== undefined && head !== 'file' && head !== 'yaml';
    const reference = hasDefault ? head : join(parts);
    if (reference.startsWith('yaml:')) return { text: reference.slice('yaml:'.length) };
    if (reference.startsWith('file:')) {
      const file = reference.slice('file:'.length);
      try {
        return { file, text: decodeText(readFileSync(file)) };
      } catch (error) {
        return fail(`names ${file}, which cannot be read: ${fileErrorText(error)}.`);
      }
    }
    const [, variable, fallback] = /^(?:env:)?([A-Za-z_]\w*)(?::-(.*))?$/s.exec(reference) ?? [];
    if (!variable)
      return fail('has a ${...} that is not ${env:NAME}, ${file:PATH} or ${yaml:TEXT}. Write $$ for a plain $.');
    const text = variableOf(environment, variable) ?? (hasDefault ? join([rest!, ...parts.slice(1)]) : fallback);
    if (text === undefined) {
      report.warn(path, `uses the environment variable ${variable}, which is not set.`);
      report.explain(path, `The environment variable ${variable} is not set.`);
    }
    return { variable, text: text ?? '' };
  };

  const parts = partsOf(written);
  const text = join(parts);
  return { text, retrieved, whole: parts.length === 1 ? retrieved.at(-1) : undefined };
}
