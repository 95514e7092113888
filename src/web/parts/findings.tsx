// What the views of races and of predictions have in common.
import type { ComponentChildren } from 'preact';
import { Link } from 'wouter-preact';
import type { Shown } from '../../api/findings/lists.js';
import type { Finding } from '../../core/races/findings/finding.js';
import type { Status } from '../../core/races/findings/triage.js';
import type { Displaced } from '../../store/bounds.js';
import { count, RACE_NAMES } from '../format.js';
import { Badge } from './basics.js';
import { Choice, Field, ServiceChoice, Toggle } from './filters.js';
import { useParameters } from './parameters.js';
import { ProofBadge } from './proofs.js';

export const LIVE_MS = 2000;

export interface ListPage {
  readonly total: number;
  readonly silenced: number;
  readonly statuses: Record<Status, number>;
  readonly environments: string[];
  readonly versions: string[];
  readonly displaced: Displaced[];
  readonly page: number;
  readonly total_pages: number;
}

const OPEN = 'open,regressed';

/** Returns a function that gives the API's query for the list in the URL. Unless that says otherwise, it is of what is open. */
export function useListQuery(): (changes?: Record<string, string>) => string {
  const { get, searchWith } = useParameters();
  const status = get('status') === 'any' ? '' : get('status') || OPEN;
  return (changes) => searchWith({ status, selected: '', page: get('page'), ...changes });
}

/** A whole id, by itself or in a link. */
const ID = /^(?:.*\/(?:races|predictions)\/)?([\da-f]{12})(?:[?#].*)?$/i;

/** The query for a search by id, which finds its item whatever its status is and whatever the other filters say. */
export function useIdQuery(): string | undefined {
  const { get } = useParameters();
  const id = ID.exec(get('q'))?.[1];
  return id && `?${new URLSearchParams({ q: id, silenced: 'include', page: get('page') })}`;
}

export const SeverityBadge = ({ finding }: { finding: Finding }) => (
  <Badge tone={finding.confidence === 'possible' || finding.silenced ? 'plain' : finding.severity}>
    {finding.confidence === 'possible' ? 'possible' : finding.severity}
  </Badge>
);

export const FindingLink = ({ href, finding, subject }: { href: string; finding: Shown; subject: string }) => (
  <Link href={href} class="lead">
    {RACE_NAMES[finding.type]} <code>{subject}</code>
    <ProofBadge proofs={finding.proofs} />
    <small>
      {finding.silenced
        ? `Accepted: ${finding.silenced}`
        : [...finding.routes, finding.accesses.at(-1)?.location].filter(Boolean).join(' · ')}
    </small>
    {finding.note && <small class="note">{finding.note}</small>}
  </Link>
);

function StatusChoice({ counts }: { counts: ListPage['statuses'] | undefined }) {
  const { open = 0, regressed = 0, resolved = 0, ignored = 0 } = counts ?? {};
  const options = [
    ['', 'Open', open + regressed],
    ['regressed', 'Regressed', regressed],
    ['resolved', 'Resolved', resolved],
    ['ignored', 'Ignored', ignored],
    ['any', 'Any status', open + regressed + resolved + ignored],
  ] as const;
  const titled = options.map(([value, title, size]) => [value, counts ? `${title} (${count(size)})` : title] as const);
  return <Choice name="status" label="Status" options={titled} />;
}

/** Nothing while there is no name to choose. One that only the URL has is shown too, so that it can be undone. */
function NameChoice({ name, label, names = [] }: { name: string; label: string; names: string[] | undefined }) {
  const all = [...new Set([...names, useParameters().get(name)])].filter(Boolean);
  all.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  if (all.length === 0) return null;
  return (
    <Choice name={name} label={label} options={[['', `Any ${name}`], ...all.map((text) => [text, text] as const)]} />
  );
}

/** The children are the filters that only one of the lists has. */
export const FindingFilters = ({ list, children }: { list: ListPage | undefined; children: ComponentChildren }) => (
  <div class="filters">
    <Field name="q" label="Id, type, variable, route or file" />
    <StatusChoice counts={list?.statuses} />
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
    <NameChoice name="environment" label="Environment" names={list?.environments} />
    <NameChoice name="version" label="Version" names={list?.versions} />
    {list && list.silenced > 0 && <Toggle name="silenced" value="only" label={`${list.silenced} accepted`} />}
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
