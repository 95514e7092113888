import { Link } from 'wouter-preact';
import type { PipelineView } from '../../collector/extensions/api/pipeline-view.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { type Settings, useApi } from '../api.js';
import { count, plural, RACE_NAMES } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Service, Table } from '../parts/basics.js';
import { Choice, Field, Pager, ServiceChoice, Toggle, useParameters } from '../parts/filters.js';

interface RaceList {
  readonly races: Finding[];
  readonly total: number;
  readonly silenced: number;
  readonly page: number;
  readonly total_pages: number;
}

const LIVE_MS = 2000;

export const SeverityBadge = ({ finding }: { finding: Finding }) => (
  <Badge tone={finding.confidence === 'possible' || finding.silenced ? 'plain' : finding.severity}>
    {finding.severity}
  </Badge>
);

const COLUMNS: Column<Finding>[] = [
  ['Severity', (race) => <SeverityBadge finding={race} />],
  [
    'Race',
    (race) => (
      <Link href={`/races/${race.id}`} class="lead">
        {RACE_NAMES[race.type]}{' '}
        <code>{race.count > 1 && race.type !== 'lock-order' ? race.pattern : race.variable}</code>
        <small>
          {race.silenced
            ? `Accepted: ${race.silenced}`
            : [...race.routes, race.accesses.at(-1)?.location].filter(Boolean).join(' · ')}
        </small>
      </Link>
    ),
  ],
  ['Services', (race) => race.services.map((name) => <Service name={name} />)],
  ['Confidence', (race) => <span class={`confidence ${race.confidence}`}>{race.confidence}</span>],
  ['>Count', (race) => count(race.count)],
  ['>Last seen', (race) => <Ago time={race.last_seen} />],
];

export function Races() {
  const { search } = useParameters();
  const list = useApi<RaceList>(`/api/races${search}`, LIVE_MS);
  const isBlank = !search && list.data?.total === 0 && list.data.silenced === 0;
  return (
    <>
      <Heading title="Races">
        <span role="status">{list.data && plural(list.data.total, 'finding')}</span>
        {!list.error && <span class="live">Live</span>}
      </Heading>
      {!isBlank && (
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
          <Choice
            name="confidence"
            label="Confidence"
            options={[
              ['', 'Any confidence'],
              ['confirmed', 'Confirmed'],
              ['likely', 'Likely'],
              ['possible', 'Possible'],
            ]}
          />
          <ServiceChoice />
          {Boolean(list.data?.silenced) && (
            <Toggle name="silenced" value="only" label={`${list.data!.silenced} accepted`} />
          )}
        </div>
      )}
      <Await on={list}>
        {(data) =>
          isBlank ? (
            <FirstSteps />
          ) : (
            <Card>
              <Table
                label="Findings"
                rows={data.races}
                columns={COLUMNS}
                keyOf={({ id }) => id}
                empty="No finding matches."
              />
              <Pager {...data} />
            </Card>
          )
        }
      </Await>
    </>
  );
}

function FirstSteps() {
  const receivers = useApi<PipelineView>('/api/pipeline', LIVE_MS).data?.receivers ?? [];
  const stored = useApi<{ spans_stored: number }>('/status', LIVE_MS).data?.spans_stored ?? 0;
  const endpoint =
    useApi<Settings>('/api/settings').data?.endpoints.http?.replace(/0\.0\.0\.0|\[::\]/, location.hostname) ??
    'http://localhost:4318';
  const spans = Math.max(
    stored,
    receivers.reduce((sum, { accepted }) => sum + accepted, 0),
  );
  const refused = receivers.reduce((sum, receiver) => sum + receiver.refused_requests, 0);
  return (
    <Card title={spans > 0 ? 'No races so far' : 'Send your first span'}>
      <div class="body stack">
        <p class={spans > 0 ? 'arrived' : 'waiting'} role="status">
          {spans > 0 ? (
            <>
              {plural(spans, 'span')} arrived. <Link href="/traces">Their traces</Link> are judged once they have been
              quiet for a few seconds.
            </>
          ) : (
            'No span has arrived yet.'
          )}
          {refused > 0 && ` ${plural(refused, 'request')} had to be refused; the bridge's log says why.`}
        </p>
        <h3>An application that already has OpenTelemetry</h3>
        <pre>OTEL_EXPORTER_OTLP_ENDPOINT={endpoint} OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf</pre>
        <h3>A Node application that has none</h3>
        <pre>OTEL_EXPORTER_OTLP_ENDPOINT={endpoint} node --import raceway-bridge/register app.js</pre>
        <p>
          Races are found in SQL and Redis spans, and in accesses that you declare. To see one now, run{' '}
          <code>raceway-bridge demo</code>.
        </p>
      </div>
    </Card>
  );
}
