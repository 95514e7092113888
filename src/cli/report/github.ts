// Findings as annotations and in the job summary of GitHub Actions.
import { appendFileSync } from 'node:fs';
import type { Finding } from '../../core/races/findings/finding.js';
import { fileErrorText } from '../../util/errors.js';
import { markdownText } from '../../util/markdown.js';
import { note } from '../output.js';
import { Repository } from './repository.js';

/** A finding or a prediction. */
export type Reported = Pick<Finding, 'type' | 'variable' | 'routes' | 'explanation' | 'suggestion' | 'accesses'> & {
  readonly confidence: string;
};

export interface GithubReport<Item extends Reported> {
  readonly items: readonly Item[];
  readonly failsBuild: (item: Item) => boolean;
  /** What the gate saw, a sentence on each line. */
  readonly summary: readonly string[];
}

/** GitHub refuses a summary of more than 1 MiB. */
const MAX_ITEMS = 50;
const MAX_TEXT = 1000;

/** Does nothing outside GitHub Actions. Annotations go to standard error, so that a piped report stays whole. */
export function tellGithub<Item extends Reported>(report: GithubReport<Item>, env = process.env): void {
  if (env.GITHUB_ACTIONS !== 'true') return;
  const repository = new Repository(env);
  for (const item of report.items.slice(0, MAX_ITEMS))
    process.stderr.write(`${annotationOf(item, report.failsBuild(item), repository)}\n`);
  if (!env.GITHUB_STEP_SUMMARY) return;
  try {
    appendFileSync(env.GITHUB_STEP_SUMMARY, summaryOf(report, repository));
  } catch (error) {
    note(`warning: cannot write the job summary to ${env.GITHUB_STEP_SUMMARY}: ${fileErrorText(error)}.`);
  }
}

/** An annotation needs a line. */
function placeOf(location: string | null, repository: Repository): { file: string; line: string } | undefined {
  const place = repository.placeOf(location);
  return place?.line === undefined ? undefined : { file: place.file, line: String(place.line) };
}

const titleOf = ({ type, variable, confidence }: Reported) => `${type} on ${variable} (${confidence})`;
const escaped = (text: string, special: RegExp) => text.slice(0, 2 * MAX_TEXT).replace(special, encodeURIComponent);

function annotationOf(item: Reported, failsBuild: boolean, repository: Repository): string {
  const level = failsBuild ? 'error' : item.confidence === 'possible' ? 'notice' : 'warning';
  // The last access is the write that does the harm.
  const place = item.accesses.map(({ location }) => placeOf(location, repository)).findLast(Boolean);
  const properties = Object.entries({ ...place, title: titleOf(item) }).map(
    ([name, value]) => `${name}=${escaped(value, /[%\r\n:,]/g)}`,
  );
  return `::${level} ${properties.join()}::${escaped(`${item.explanation}\n${item.suggestion}`, /[%\r\n]/g)}`;
}

const plain = (text: string) => markdownText(text.slice(0, MAX_TEXT));

function summaryOf<Item extends Reported>(
  { items, failsBuild, summary }: GithubReport<Item>,
  repository: Repository,
): string {
  const sections = items.slice(0, MAX_ITEMS).map((item) => {
    const rows = item.accesses.slice(0, 8).map(({ side, route, statement, access, location }) => {
      const place = placeOf(location, repository);
      const cells = [side, route, statement ?? access, place ? `${place.file}:${place.line}` : (location ?? '')];
      return `| ${cells.map(plain).join(' | ')} |`;
    });
    return [
      `### ${plain(titleOf(item))}${failsBuild(item) ? ': fails the build' : ''}`,
      plain(item.explanation),
      ['| request | route | access | where |', '|---|---|---|---|', ...rows].join('\n'),
      `**Fix:** ${plain(item.suggestion)}`,
    ].join('\n\n');
  });
  const more = items.length > MAX_ITEMS ? [`The log has ${items.length - MAX_ITEMS} more.`] : [];
  return `${['## raceway-bridge', ...summary.map(plain), ...sections, ...more].join('\n\n')}\n\n`;
}
