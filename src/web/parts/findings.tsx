// What the views of races and of predictions have in common.
import type { ComponentChildren } from 'preact';
import { Link } from 'wouter-preact';
import type { Finding } from '../../core/races/findings/finding.js';
import type { Certainty } from '../../core/races/race.js';
import { RACE_NAMES } from '../format.js';
import { Badge } from './basics.js';
import { Choice, Field, ServiceChoice, Toggle } from './filters.js';

export const LIVE_MS = 2000;

export interface ListPage {
  readonly total: number;
  readonly silenced: number;
  readonly page: number;
  readonly total_pages: number;
}

export const SeverityBadge = ({ finding }: { finding: Finding }) => (
  <Badge tone={finding.confidence === 'possible' || finding.silenced ? 'plain' : finding.severity}>
    {finding.severity}
  </Badge>
);

export const FindingLink = ({
  href,
  finding,
  subject,
}: {
  href: string;
  finding: Finding<Certainty>;
  subject: string;
}) => (
  <Link href={href} class="lead">
    {RACE_NAMES[finding.type]} <code>{subject}</code>
    <small>
      {finding.silenced
        ? `Accepted: ${finding.silenced}`
        : [...finding.routes, finding.accesses.at(-1)?.location].filter(Boolean).join(' · ')}
    </small>
  </Link>
);

/** The children are the filters that only one of the lists has. */
export const FindingFilters = ({
  silenced = 0,
  children,
}: {
  silenced: number | undefined;
  children: ComponentChildren;
}) => (
  <div class="filters">
    <Field name="q" label="Variable, route or file" />
    <Choice
      name="severity"
      label="Severity"
      options={[
        ['', 'Any severity'],
        ['critical', 'Critical'],
        ['warning', 'Warning'],
      ]}
    />
    <Choice name="type" label="Type" options={[['', 'Any type'], ...Object.entries(RACE_NAMES)]} />
    {children}
    <ServiceChoice />
    {silenced > 0 && <Toggle name="silenced" value="only" label={`${silenced} accepted`} />}
  </div>
);

export const Summary = ({ title, of }: { title: string; of: Pick<Finding, 'explanation' | 'suggestion'> }) => (
  <div class="summary">
    <section>
      <h2>{title}</h2>
      <p>{of.explanation}</p>
    </section>
    <section class="fix">
      <h2>How to fix it</h2>
      <p>{of.suggestion}</p>
    </section>
  </div>
);
