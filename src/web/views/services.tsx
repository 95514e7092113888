import type { ComponentChildren } from 'preact';
import { Link } from 'wouter-preact';
import type { Operations } from '../../api/services.js';
import type { RaceType } from '../../core/races/race.js';
import { useApi } from '../api.js';
import { count, countWithShare, duration, plural, RACE_NAMES } from '../format.js';
import { Await, Badge, Card, type Column, Heading, Quiet, Service, Table } from '../parts/basics.js';
import { ServiceChoice } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { TimeRange } from '../parts/time-range.js';
import type { Edge } from './service-layout.js';
import { ServiceMap } from './service-map.js';
import { withSearchError } from './trace-search-errors.js';
import { type Operation, operationSearch } from './trace-search-links.js';

interface Variable extends Record<'access_count' | 'write_count' | 'trace_count' | 'race_count', number> {
  readonly pattern: string;
  readonly services: string[];
  readonly findings: { id: string; type: RaceType; count: number }[];
}

const REFRESH_MS = 10_000;
const MAX_OPERATIONS = 300;

function operationColumns(covered: Operations['covered']): Column<Operation>[] {
  const linked = (row: Operation, figure: 'count' | 'errors' | 'anomalies', text: ComponentChildren, kind?: string) => {
    const search = operationSearch(row, covered, figure);
    return search ? (
      <Link href={`/traces${search}`} class={kind}>
        {text}
      </Link>
    ) : (
      <span class={kind}>{text}</span>
    );
  };
  return [
    ['Service', ({ service }) => <Service name={service} />],
    ['Operation', (row) => linked(row, 'count', row.name || '(no name)', 'lead')],
    ['>Spans', (row) => count(row.count)],
    ['>Per second', (row) => (row.per_second < 0.01 ? '< 0.01' : row.per_second.toFixed(2))],
    [
      '>Errors',
      (row) =>
        row.errors > 0 ? linked(row, 'errors', countWithShare(row.errors, row.count)) : <span class="faint">0</span>,
    ],
    ['>p50', (row) => duration(row.p50_ms)],
    ['>p95', (row) => duration(row.p95_ms)],
    ['>p99', (row) => duration(row.p99_ms)],
    [
      '>Anomalies',
      (row) => row.anomalies > 0 && linked(row, 'anomalies', <Badge tone="warning">{count(row.anomalies)} slow</Badge>),
    ],
  ];
}

const VARIABLE_COLUMNS: Column<Variable>[] = [
  ['Variable', ({ pattern }) => <code>{pattern}</code>],
  ['Services', ({ services }) => services.map((name) => <Service name={name} />)],
  ['>Accesses', (row) => count(row.access_count)],
  ['>Writes', (row) => count(row.write_count)],
  ['>Traces', (row) => count(row.trace_count)],
  [
    '>Races',
    ({ findings }) =>
      findings.map((finding) => (
        <Link href={`/races/${finding.id}`} class="finding">
          <Badge tone="critical">
            {count(finding.count)}× {RACE_NAMES[finding.type]}
          </Badge>
        </Link>
      )),
  ],
];

/** The services that the table of operations leaves out, since their spans are older. */
function OlderServices({ services, shown }: { services: readonly { name: string }[]; shown: readonly Operation[] }) {
  const inTable = new Set(shown.map(({ service }) => service));
  const older = services.filter(({ name }) => !inTable.has(name));
  if (older.length === 0) return null;
  return (
    <p class="caption older">
      With only older spans:{' '}
      {older.map(({ name }, at) => (
        <>
          {at > 0 && ', '}
          <Link href={`/services?${new URLSearchParams({ service: name })}`}>{name}</Link>
        </>
      ))}
    </p>
  );
}

export function Services() {
  const { search, get } = useParameters();
  const list = useApi<{ services: { name: string; trace_count: number }[] }>('/api/services', REFRESH_MS);
  const edges = useApi<{ edges: Edge[] }>('/api/distributed/edges', REFRESH_MS);
  const operations = useApi<Operations>(`/api/operations${search}`, REFRESH_MS);
  const hotspots = useApi<{ top_variables: Variable[] }>('/api/distributed/hotspots?limit=200', REFRESH_MS);
  const contended = (all: Variable[]) =>
    all
      .filter(({ services }) => !get('service') || services.includes(get('service')))
      .sort((a, b) => b.race_count - a.race_count || b.write_count - a.write_count)
      .slice(0, 15);
  const { covered } = operations.data ?? {};
  return (
    <>
      <Heading title="Services" aside={<ServiceChoice />}>
        {list.data && plural(list.data.services.length, 'service')}
      </Heading>
      <Card title="Dependencies">
        <Await on={list}>
          {({ services }) =>
            services.length > 0 ? (
              <Await on={edges}>{(data) => <ServiceMap services={services} edges={data.edges} />}</Await>
            ) : (
              <Quiet>No trace is stored yet.</Quiet>
            )
          }
        </Await>
      </Card>
      <Card title="Operations" aside={<TimeRange usual="Latest hour with spans" />}>
        {covered && (
          <p class="caption">
            Spans that ran from {new Date(covered.from).toLocaleString()} to {new Date(covered.to).toLocaleString()}.
          </p>
        )}
        {!search && list.data && operations.data && !operations.isStale && (
          <OlderServices services={list.data.services} shown={operations.data.operations} />
        )}
        <Await on={withSearchError(operations, search)}>
          {(data) => (
            <div class="operations">
              <Table
                label="Operations"
                rows={data.operations.slice(0, MAX_OPERATIONS)}
                columns={operationColumns(data.covered)}
                empty="No span ran in this time."
              />
            </div>
          )}
        </Await>
      </Card>
      <Card title="Most contended variables">
        <Await on={hotspots}>
          {(data) => (
            <Table
              label="Variables"
              rows={contended(data.top_variables)}
              columns={VARIABLE_COLUMNS}
              empty="No span has touched a variable, a row or a key."
            />
          )}
        </Await>
      </Card>
    </>
  );
}
