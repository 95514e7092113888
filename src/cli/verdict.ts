import type { Finding } from '../races/finding.js';
import type { Survey } from '../report/survey.js';
import { findingText } from '../report/text.js';
import { plural } from '../terminal.js';
import { note, screen } from './output.js';

export interface VerdictOptions {
  readonly format: 'text' | 'json';
  readonly failOn: 'critical' | 'warning' | 'never';
}

function fails({ confidence, severity }: Finding, failOn: VerdictOptions['failOn']): boolean {
  return confidence !== 'possible' && (failOn === 'warning' || failOn === severity);
}

/** Prints the findings and returns the exit code that they call for. */
export function announce(survey: Survey, { format, failOn }: VerdictOptions): number {
  const { findings, spans, traces, warnings } = survey;
  for (const warning of warnings) note(`warning: ${warning}`);
  const json = () => `${JSON.stringify({ races: findings, spans, traces, warnings }, undefined, 2)}\n`;
  process.stdout.write(format === 'json' ? json() : text(survey));
  return findings.some((finding) => fails(finding, failOn)) ? 1 : 0;
}

function text({ findings, spans, traces, withState }: Survey): string {
  const scope = `${plural(spans, 'span')} of ${plural(traces, 'trace')}`;
  const possible = findings.filter(({ confidence }) => confidence === 'possible').length;
  const lines = findings.map((finding) => findingText(finding, screen()));
  lines.push(`${findings.length > 0 ? plural(findings.length, 'race') : 'No races'} in ${scope}.`);
  if (possible > 0) lines.push(`${possible} of them only possible, which fails no build.`);
  if (withState === 0) lines.push('None of them has an access or a lock, so there was nothing to compare.');
  return `${lines.join('\n')}\n`;
}
