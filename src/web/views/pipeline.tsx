import type { Flaw } from '../../api/instrumentation.js';
import type { PipelineView } from '../../collector/extensions/api/pipeline-view.js';
import type { Notice } from '../../core/races/findings/notices.js';
import { useApi } from '../api.js';
import { bytes, count } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Service, Table } from '../parts/basics.js';

const FLAW_NAMES: Record<Flaw['type'], string> = {
  'id-in-name': 'Id in a name',
  'vague-name': 'Vague name',
  'missing-parents': 'Broken propagation',
  'health-checks': 'Health-check noise',
  'high-cardinality': 'Many values',
  'silent-service': 'Gone silent',
};

const NOTICE_NAMES: Record<Notice['cause'], string> = {
  'hidden-values': 'Hidden values',
  'no-request': 'Outside a request',
  'no-system': 'No database system',
  'no-text': 'No query text',
  'unknown-system': 'Unknown database system',
  'not-understood': 'Not understood',
};

const alarming = (value: number) =>
  value > 0 ? <Badge tone="warning">{count(value)}</Badge> : <span class="faint">0</span>;

const PIPELINES: Column<PipelineView['pipelines'][number]>[] = [
  ['Pipeline', ({ name }) => <b>{name}</b>],
  [
    'Way',
    (row) =>
      [row.receivers, row.processors, row.exporters]
        .filter(({ length }) => length > 0)
        .map((names) => names.join(', '))
        .join('  →  '),
  ],
  ['>Waiting', (row) => bytes(row.waiting_bytes)],
];

const RECEIVERS: Column<PipelineView['receivers'][number]>[] = [
  ['Receiver', ({ name }) => <b>{name}</b>],
  ['>Received', (row) => count(row.accepted)],
  ['>Refused', (row) => alarming(row.refused)],
  ['>Requests refused', (row) => alarming(row.refused_requests)],
];

const PROCESSORS: Column<PipelineView['processors'][number]>[] = [
  ['Processor', ({ name }) => <b>{name}</b>],
  ['>Dropped on purpose', (row) => count(row.dropped)],
];

const EXPORTERS: Column<PipelineView['exporters'][number]>[] = [
  ['Exporter', ({ name }) => <b>{name}</b>],
  [
    'State',
    (row) => <Badge tone={row.retrying ? 'warning' : 'good'}>{row.retrying ? 'retrying' : 'delivering'}</Badge>,
  ],
  ['>Sent', (row) => count(row.sent)],
  ['>Queued', (row) => bytes(row.queued_bytes)],
  ['>Retries', (row) => alarming(row.retries)],
  ['>Given up', (row) => alarming(row.failed)],
  [
    'Last error',
    ({ last_error: error }) =>
      error ? (
        <>
          {error.message}{' '}
          <small>
            <Ago time={error.time} />
          </small>
        </>
      ) : (
        <span class="faint">None</span>
      ),
  ],
];

const FLAWS: Column<Flaw>[] = [
  ['Flaw', ({ type }) => <Badge tone="warning">{FLAW_NAMES[type]}</Badge>],
  ['Service', ({ service }) => <Service name={service} />],
  [
    'What it is, and its fix',
    (flaw) => (
      <>
        {flaw.description}
        <small>{flaw.fix}</small>
      </>
    ),
  ],
];

export function Pipeline() {
  const pipeline = useApi<PipelineView>('/api/pipeline', 2000);
  const health = useApi<{ flaws: Flaw[] }>('/api/instrumentation', 10_000);
  return (
    <>
      <Await on={pipeline}>
        {(data) => (
          <>
            <Heading title="Pipeline">
              <Badge tone={data.ready ? 'good' : 'critical'}>
                {data.ready ? 'taking data' : `refusing data: ${data.reason}`}
              </Badge>
              <span>
                {bytes(data.journal_bytes)} of {bytes(data.disk_budget_bytes)} on disk
              </span>
              <span>{count(data.late_spans)} late spans</span>
              <span>Counted since this bridge started</span>
            </Heading>
            {data.notices.length > 0 && (
              <Card title="Statements that could not be fully judged" aside="Seen within a day">
                <ul class="notices">
                  {data.notices.map(({ cause, service, description, fix, last_seen: lastSeen }) => (
                    <li class="body stack">
                      <div class="facts">
                        <Badge tone="warning">{NOTICE_NAMES[cause]}</Badge>
                        {service && <Service name={service} />}
                        <span>
                          Last seen <Ago time={lastSeen} />
                        </span>
                      </div>
                      <p>{description}</p>
                      <p>
                        <b>Fix:</b> {fix}
                      </p>
                    </li>
                  ))}
                </ul>
              </Card>
            )}
            <Card>
              <Table label="Pipelines" rows={data.pipelines} columns={PIPELINES} />
            </Card>
            <div class="columns">
              <Card>
                <Table label="Receivers" rows={data.receivers} columns={RECEIVERS} />
              </Card>
              <Card>
                <Table label="Processors" rows={data.processors} columns={PROCESSORS} empty="No processors." />
              </Card>
            </div>
            <Card>
              <Table label="Exporters" rows={data.exporters} columns={EXPORTERS} />
            </Card>
          </>
        )}
      </Await>
      <Card title="Instrumentation health" aside="Latest hour with spans">
        <Await on={health}>
          {({ flaws }) => <Table label="Flaws" rows={flaws} columns={FLAWS} empty="Nothing to fix." />}
        </Await>
      </Card>
    </>
  );
}
