import { Link } from 'wouter-preact';
import { useApi } from '../api.js';
import { count, duration, plural } from '../format.js';
import { Await, Badge, Card, type Column, Heading, Quiet, Service, Table } from '../parts/basics.js';
import { ServiceChoice } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { TimeRange } from '../parts/time-range.js';
import type { Edge } from './service-layout.js';
import { ServiceMap } from './service-map.js';

type Operation = Record<'service' | 'name', string> &
  Record<
    'count' | 'per_second' | 'errors' | 'p50_ms' | 'p95_ms' | 'p99_ms' | 'anomalies' | 'anomaly_threshold_ms',
    number
  >;
type Variable = Record<'pattern', string> &
  Record<'access_count' | 'write_count' | 'trace_count' | 'race_count', number> & { services: string[] };

const REFRESH_MS = 10_000;
const MAX_OPERATIONS = 300;

/** An operation stands for names with ids in them, and the search finds those by their beginning. */
function tracesOf({ service, name }: Operation, more = {}): string {
  const range = Object.fromEntries(new URLSearchParams(location.search));
  return `/traces?${new URLSearchParams({ ...range, service, name: name.split('*')[0]!, ...more })}`;
}

const OPERATION_COLUMNS: Column<Operation>[] = [
  ['Service', ({ service }) => <Service name={service} />],
  [
    'Operation',
    (row) => (
      <Link href={tracesOf(row)} class="lead">
        {row.name || '(no name)'}
      </Link>
    ),
  ],
  ['>Spans', (row) => count(row.count)],
  ['>Per second', (row) => (row.per_second < 0.01 ? '< 0.01' : row.per_second.toFixed(2))],
  [
    '>Errors',
    (row) =>
      row.errors > 0 ? (
        <Link href={tracesOf(row, { error: true })}>{((100 * row.errors) / row.count).toFixed(1)}%</Link>
      ) : (
        <span class="faint">0</span>
      ),
  ],
  ['>p50', (row) => duration(row.p50_ms)],
  ['>p95', (row) => duration(row.p95_ms)],
  ['>p99', (row) => duration(row.p99_ms)],
  [
    '>Anomalies',
    (row) =>
      row.anomalies > 0 && (
        <Link href={tracesOf(row, { min_duration_ms: Math.floor(row.anomaly_threshold_ms), sort: 'slowest' })}>
          <Badge tone="warning">{count(row.anomalies)} slow</Badge>
        </Link>
      ),
  ],
];

const VARIABLE_COLUMNS: Column<Variable>[] = [
  ['Variable', ({ pattern }) => <code>{pattern}</code>],
  ['Services', ({ services }) => services.map((name) => <Service name={name} />)],
  ['>Accesses', (row) => count(row.access_count)],
  ['>Writes', (row) => count(row.write_count)],
  ['>Traces', (row) => count(row.trace_count)],
  [
    '>Races',
    (row) =>
      row.race_count > 0 && (
        <Link href={`/?${new URLSearchParams({ q: row.pattern })}`}>
          <Badge tone="critical">{count(row.race_count)}</Badge>
        </Link>
      ),
  ],
];

export function Services() {
  const { search, get } = useParameters();
  const list = useApi<{ services: { name: string; trace_count: number }[] }>('/api/services', REFRESH_MS);
  const edges = useApi<{ edges: Edge[] }>('/api/distributed/edges', REFRESH_MS);
  const operations = useApi<{ operations: Operation[]; covered?: Record<'from' | 'to', string> }>(
    `/api/operations${search}`,
    REFRESH_MS,
  );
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
        <Await on={operations}>
          {(data) => (
            <Table
              label="Operations"
              rows={data.operations.slice(0, MAX_OPERATIONS)}
              columns={OPERATION_COLUMNS}
              empty="No span ran in this time."
            />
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
