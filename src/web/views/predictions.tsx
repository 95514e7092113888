import { Link } from 'wouter-preact';
import type { ShownPrediction } from '../../api/findings/lists.js';
import type { PipelineView } from '../../collector/extensions/api/pipeline-view.js';
import type { Prediction } from '../../core/races/findings/prediction.js';
import { useApi } from '../api.js';
import { plural } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Service } from '../parts/basics.js';
import { Choice, Pager, useParameters } from '../parts/filters.js';
import { FindingFilters, FindingLink, type ListPage, LIVE_MS, useIdQuery, useListQuery } from '../parts/findings.js';
import { DisplacedNotice, NoticesLink } from '../parts/notices.js';
import { TriageTable } from '../parts/triage/list.js';

export const RiskBadge = ({ prediction: { risk, silenced } }: { prediction: Prediction }) => (
  <Badge tone={risk === 'high' && !silenced ? 'warning' : 'plain'}>{risk} risk</Badge>
);

const COLUMNS: Column<ShownPrediction>[] = [
  ['Risk', (item) => <RiskBadge prediction={item} />],
  ['Prediction', (item) => <FindingLink href={`/predictions/${item.id}`} finding={item} subject={item.pattern} />],
  ['Services', (item) => item.services.map((name) => <Service name={name} />)],
  ['>Last seen', (item) => <Ago time={item.last_seen} />],
];

export function usePredictionCount(risk: Prediction['risk']): number | undefined {
  return useApi<ListPage>(`/api/predictions${useListQuery()({ risk, page: '', page_size: '1' })}`, LIVE_MS).data?.total;
}

export function Predictions() {
  const { get, set } = useParameters();
  const byId = useIdQuery();
  const risk = byId ? 'any' : get('risk') || 'high';
  const query = useListQuery()({ risk: risk === 'any' ? '' : risk });
  const list = useApi<ListPage & { predictions: ShownPrediction[] }>(`/api/predictions${byId ?? query}`, LIVE_MS);
  const stored = useApi<ListPage>('/api/predictions?silenced=include&page_size=1', LIVE_MS).data?.total;
  const low = usePredictionCount('low') ?? 0;
  const isBlank = stored === 0 && list.data?.total === 0;
  return (
    <>
      <Heading title="Predictions">
        <span role="status">
          {list.data && `${plural(list.data.total, 'prediction')}${risk === 'any' ? '' : ` of ${risk} risk`}`}
        </span>
        <span>Races that have not happened yet, the riskiest first</span>
        {!list.error && <span class="live">Live</span>}
      </Heading>
      {!isBlank && (
        <FindingFilters list={list.data}>
          <Choice
            name="risk"
            label="Risk"
            options={[
              ['', 'High risk'],
              ['low', 'Low risk'],
              ['any', 'Any risk'],
            ]}
          />
        </FindingFilters>
      )}
      <DisplacedNotice floods={list.data?.displaced} noun="prediction" />
      <Await on={list}>
        {(data) =>
          isBlank ? (
            <NoPredictions />
          ) : (
            <Card>
              <TriageTable
                path="/api/predictions"
                label="Predictions"
                rows={data.predictions}
                columns={COLUMNS}
                onChange={list.reload}
                empty={risk === 'any' ? 'No prediction matches.' : `No prediction of ${risk} risk matches.`}
              />
              <Pager {...data} />
              {risk === 'high' && low > 0 && (
                <div class="pager">
                  <button onClick={() => set({ risk: 'any' })}>
                    Also show {plural(low, 'prediction')} of low risk
                  </button>
                </div>
              )}
            </Card>
          )
        }
      </Await>
    </>
  );
}

function NoPredictions() {
  const notices = useApi<PipelineView>('/api/pipeline', LIVE_MS).data?.notices ?? [];
  return (
    <Card title="No predictions so far">
      <div class="body stack">
        <p>
          A prediction appears when a request reads something and then writes based on it, with nothing to keep other
          requests out. One request is enough, and its values may be hidden.
        </p>
        <p>
          Call each route that changes data once, or run your tests. A prediction that then happens moves to{' '}
          <Link href="/">the races</Link>. While there are none, that view shows how to send spans.
        </p>
        <NoticesLink notices={notices} />
      </div>
    </Card>
  );
}
