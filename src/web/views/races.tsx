import { Link } from 'wouter-preact';
import type { ShownFinding } from '../../api/findings/lists.js';
import type { PipelineView } from '../../collector/extensions/api/pipeline-view.js';
import { type Settings, useApi } from '../api.js';
import { count, plural } from '../format.js';
import { Ago, Await, Card, type Column, Heading, Service } from '../parts/basics.js';
import { Choice, Pager, useParameters } from '../parts/filters.js';
import {
  FindingFilters,
  FindingLink,
  type ListPage,
  LIVE_MS,
  SeverityBadge,
  useIdQuery,
  useListQuery,
} from '../parts/findings.js';
import { DisplacedNotice, NoticesLink } from '../parts/notices.js';
import { ImpactFacts } from '../parts/triage/activity.js';
import { HistoryChart } from '../parts/triage/history.js';
import { TriageTable } from '../parts/triage/list.js';
import { usePredictionCount } from './predictions.js';

const COLUMNS: Column<ShownFinding>[] = [
  ['Severity', (race) => <SeverityBadge finding={race} />],
  [
    'Race',
    (race) => (
      <FindingLink
        href={`/races/${race.id}`}
        finding={race}
        subject={race.count > 1 && race.type !== 'lock-order' ? race.pattern : race.variable}
      />
    ),
  ],
  ['Services', (race) => race.services.map((name) => <Service name={name} />)],
  ['Confidence', (race) => <span class={`confidence ${race.confidence}`}>{race.confidence}</span>],
  ['Over time', (race) => <HistoryChart history={race.history} />],
  ['>Count', (race) => count(race.count)],
  ['>Last seen', (race) => <Ago time={race.last_seen} />],
];

const IMPACT: Column<ShownFinding> = [
  '>Impact',
  ({ impact }) => (
    <div class="cost">
      <ImpactFacts impact={impact} />
    </div>
  ),
];
const hasImpact = ({ impact }: ShownFinding) => impact.users > 0 || impact.value !== null;

export function Races() {
  const { search } = useParameters();
  const filtered = useListQuery()();
  const list = useApi<ListPage & { races: ShownFinding[] }>(`/api/races${useIdQuery() ?? filtered}`, LIVE_MS);
  const stored = list.data && Object.values(list.data.statuses).reduce((sum, size) => sum + size, list.data.silenced);
  const isBlank = !search && stored === 0;
  return (
    <>
      <Heading title="Races">
        <span role="status">{list.data && plural(list.data.total, 'finding')}</span>
        {!list.error && <span class="live">Live</span>}
      </Heading>
      {!isBlank && (
        <FindingFilters list={list.data}>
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
        </FindingFilters>
      )}
      <DisplacedNotice floods={list.data?.displaced} noun="finding" />
      <Await on={list}>
        {(data) =>
          isBlank ? (
            <FirstSteps />
          ) : (
            <Card>
              <TriageTable
                path="/api/races"
                label="Findings"
                rows={data.races}
                columns={data.races.some(hasImpact) ? COLUMNS.toSpliced(-1, 0, IMPACT) : COLUMNS}
                onChange={list.reload}
                empty={search ? 'No finding matches.' : 'No finding is open.'}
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
  const { receivers = [], notices = [] } = useApi<PipelineView>('/api/pipeline', LIVE_MS).data ?? {};
  const [high = 0, low = 0] = [usePredictionCount('high'), usePredictionCount('low')];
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
        {high + low > 0 && (
          <Link
            href={high > 0 ? '/predictions' : '/predictions?risk=low'}
            class={`notice ${high > 0 ? 'warning' : ''}`}
          >
            Races can still happen: see {plural(high || low, 'prediction')} of {high > 0 ? 'high' : 'low'} risk →
          </Link>
        )}
        <NoticesLink notices={notices} />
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
