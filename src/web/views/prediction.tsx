import { Redirect } from 'wouter-preact';
import type { ShownPrediction } from '../../api/findings/lists.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { useApi } from '../api.js';
import { RACE_NAMES } from '../format.js';
import { Ago, Await, Badge, Card, Heading, Pairs } from '../parts/basics.js';
import { Command } from '../parts/command.js';
import { Summary } from '../parts/findings.js';
import { Schedule } from '../parts/schedule.js';
import { placesOf } from '../parts/triage/activity.js';
import { CopyReport } from '../parts/triage/copy-report.js';
import { TriageBar } from '../parts/triage/status.js';
import { RiskBadge } from './predictions.js';

export function PredictionView({ id }: { id: string }) {
  const path = `/api/predictions/${encodeURIComponent(id)}`;
  const loaded = useApi<ShownPrediction>(path);
  // A link to a prediction keeps working once it has happened.
  const race = useApi<Finding>(loaded.error && `/api/races/${encodeURIComponent(id)}`).data;
  if (race) return <Redirect href={`/races/${race.id}`} replace />;
  return (
    <Await on={loaded}>
      {(prediction) => (
        <>
          <Heading
            title={`${RACE_NAMES[prediction.type]} on ${prediction.pattern}`}
            back={['/predictions', 'Predictions']}
            aside={<CopyReport path={`${path}/report`} />}
          >
            <RiskBadge prediction={prediction} />
            <span class="confidence" title="One request shows that it can happen">
              predicted
            </span>
            <span>
              Request seen <Ago time={prediction.last_seen} />
            </span>
            <span>
              Id <code>{prediction.id}</code>
            </span>
            {prediction.silenced && <Badge>Accepted: {prediction.silenced}</Badge>}
          </Heading>
          <TriageBar path={path} item={prediction} onChange={loaded.reload} />
          <Summary title="What can happen" of={prediction} />
          <div class="columns">
            {prediction.reasons.length > 0 && (
              <Card title={`Why the risk is ${prediction.risk}`}>
                <ul class="body reasons">
                  {prediction.reasons.map((reason) => (
                    <li>{reason}</li>
                  ))}
                </ul>
              </Card>
            )}
            <Card title="Prove it">
              <div class="body stack">
                <p>
                  On a test system, <code>explore</code> records a visit that sends this request, races it, and compares
                  the data. Its help has examples.
                </p>
                <Command text="raceway-bridge explore --help" />
              </div>
            </Card>
          </div>
          <Card title="The schedule that would do the harm">
            <Schedule example={prediction.examples[0]!} />
          </Card>
          {prediction.environments.length + prediction.versions.length > 0 && (
            <Card title="Where the request was seen">
              <div class="body activity">
                <Pairs of={placesOf(prediction, '/predictions')} />
              </div>
            </Card>
          )}
        </>
      )}
    </Await>
  );
}
