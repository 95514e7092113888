import { useRef } from 'preact/hooks';
import type { ShownFinding } from '../../api/findings/lists.js';
import type { Example } from '../../core/races/findings/occurrence.js';
import { useApi } from '../api.js';
import { plural, RACE_NAMES } from '../format.js';
import { Ago, Badge, Card, Heading } from '../parts/basics.js';
import { Choice, useParameters } from '../parts/filters.js';
import { LIVE_MS, SeverityBadge, Summary } from '../parts/findings.js';
import { AwaitItem } from '../parts/not-found.js';
import { ProofBadge, ProofCard } from '../parts/proofs.js';
import { Schedule } from '../parts/schedule.js';
import { ActivityCards, ImpactFacts } from '../parts/triage/activity.js';
import { CopyReport } from '../parts/triage/copy-report.js';
import { TriageBar } from '../parts/triage/status.js';

const MEANINGS = {
  confirmed: 'The values, or a deadlock, prove it',
  likely: 'The order or the overlap was seen',
  possible: 'The data cannot settle it',
};

const timeOf = ({ time }: Example) => new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' });

export function Race({ id }: { id: string }) {
  const path = `/api/races/${encodeURIComponent(id)}`;
  const finding = useApi<ShownFinding>(path, LIVE_MS);
  return (
    <AwaitItem on={finding} kind="race" id={id}>
      {(race) => <Finding race={race} path={path} onChange={finding.reload} />}
    </AwaitItem>
  );
}

/** The example that the URL names, or else the first. It stays on the screen while newer ones come and older ones go. */
function useExample({ examples }: ShownFinding) {
  const chosen = useParameters().get('example');
  const shown = useRef<Example>();
  const wanted = chosen || shown.current?.key;
  const example = examples.find(({ key }) => key === wanted) ?? shown.current ?? examples[0]!;
  shown.current = example;
  return { example, isKept: examples.includes(example), isAnother: chosen !== '' && chosen !== example.key };
}

function Finding({ race, path, onChange }: { race: ShownFinding; path: string; onChange: () => void }) {
  const { example, isKept, isAnother } = useExample(race);
  const options = race.examples.map((kept, at): [string, string] => [kept.key, `Example ${at + 1}, ${timeOf(kept)}`]);
  if (!isKept) options.push([example.key, `${timeOf(example)}, no longer kept`]);
  return (
    <>
      <Heading
        title={`${RACE_NAMES[race.type]} on ${example.variable}`}
        back={['/', 'Races']}
        aside={
          <>
            <CopyReport path={path} item={race} example={example.key} />
            {options.length > 1 && <Choice name="example" label="Example" options={options} value={example.key} />}
          </>
        }
      >
        {race.confidence !== 'possible' && <SeverityBadge finding={race} />}
        <span class={`confidence ${example.confidence}`} title={MEANINGS[example.confidence]}>
          {example.confidence}
        </span>
        <ProofBadge proofs={race.proofs} />
        <span>
          Seen {race.count === 1 ? 'once' : plural(race.count, 'time')}, last <Ago time={race.last_seen} />
        </span>
        <ImpactFacts impact={race.impact} />
        <span>
          Id <code>{race.id}</code>
        </span>
        {race.silenced && <Badge>Accepted: {race.silenced}</Badge>}
      </Heading>
      {(isAnother || !isKept) && (
        <p class="notice warning" role="status">
          {isAnother
            ? `The example in this link is no longer kept. This is another one, of ${timeOf(example)}.`
            : 'Newer examples have taken the place of this one. You can still copy it, but a link will not find it.'}
        </p>
      )}
      <TriageBar path={path} item={race} onChange={onChange} />
      <Summary title="What happened" of={example} />
      {race.proofs.map((proof) => (
        <ProofCard proof={proof} />
      ))}
      <Card>
        <Schedule example={example} />
      </Card>
      <ActivityCards race={race} />
    </>
  );
}
