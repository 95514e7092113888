import { Link, Redirect } from 'wouter-preact';
import type { ShownPrediction } from '../../api/findings/lists.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { useApi } from '../api.js';
import { RACE_NAMES } from '../format.js';
import { Ago, Badge, Card, Heading, Pairs } from '../parts/basics.js';
import { Command } from '../parts/command.js';
import { LIVE_MS, Summary } from '../parts/findings.js';
import { AwaitItem, isUnknown } from '../parts/not-found.js';
import { ProofBadge, ProofCard } from '../parts/proofs.js';
import { Schedule } from '../parts/schedule.js';
import { placesOf } from '../parts/triage/activity.js';
import { CopyReport } from '../parts/triage/copy-report.js';
import { TriageBar } from '../parts/triage/status.js';
import { RiskBadge } from './predictions.js';

export function PredictionView({ id }: { id: string }) {
  const path = `/api/predictions/${encodeURIComponent(id)}`;
  const loaded = useApi<ShownPrediction>(path, LIVE_MS);
  // A link to a prediction keeps working once it has happened.
  const race = useApi<Finding>(isUnknown(loaded) ? `/api/races/${encodeURIComponent(id)}` : undefined);
  // A view that is open stays, since a note may be half typed.
  if (race.data && !loaded.data) return <Redirect href={`/races/${race.data.id}`} replace />;
  // It is not unknown until the races have been asked too.
  const shown = isUnknown(loaded) && !race.error ? { ...loaded, error: undefined, status: undefined } : loaded;
  return (
    <AwaitItem on={shown} kind="prediction" id={id}>
      {(prediction) => (
        <>
          <Heading
            title={`${RACE_NAMES[prediction.type]} on ${prediction.pattern}`}
            back={['/predictions', 'Predictions']}
            aside={<CopyReport path={path} item={prediction} />}
          >
            <RiskBadge prediction={prediction} />
            <span class="confidence" title="One request shows that it can happen">
              predicted
            </span>
            <ProofBadge proofs={prediction.proofs} />
            <span>
              Request seen <Ago time={prediction.last_seen} />
            </span>
            <span>
              Id <code>{prediction.id}</code>
            </span>
            {prediction.silenced && <Badge>Accepted: {prediction.silenced}</Badge>}
          </Heading>
          {race.data && (
            <Link href={`/races/${race.data.id}`} class="notice critical">
              This has happened now: see the race →
            </Link>
          )}
          <TriageBar path={path} item={prediction} onChange={loaded.reload} />
          <Summary title="What can happen" of={prediction} />
          {prediction.proofs.map((proof) => (
            <ProofCard proof={proof} />
          ))}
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
                  the data. Its help has examples. <code>import</code> brings its JSON report here.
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
    </AwaitItem>
  );
}
