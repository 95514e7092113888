import { useState } from 'preact/hooks';
import type { Shown } from '../../../api/findings/lists.js';
import type { Change, Status } from '../../../core/races/findings/triage.js';
import { call } from '../../api.js';
import { useAction } from '../action.js';
import { Ago, Badge, Failure } from '../basics.js';
import { NoteField, Notes, useDraft } from './note.js';

const TONES: Record<Status, string> = { open: 'plain', resolved: 'good', ignored: 'plain', regressed: 'critical' };

export const DECISIONS = [
  ['resolved', 'Resolve'],
  ['ignored', 'Ignore'],
  ['open', 'Reopen'],
] as const;

export const StatusBadge = ({ status }: { status: Status }) => <Badge tone={TONES[status]}>{status}</Badge>;

function Meaning({ item }: { item: Shown }) {
  const { status, decided_at: decidedAt, resolved_in: releases, regression } = item;
  const when = decidedAt && <Ago time={decidedAt} />;
  const versions = releases.map(({ service, version }) => (releases.length > 1 ? `${service} ${version}` : version));
  if (regression) {
    const where = regression.version && ` in ${regression.version}`;
    return (
      <>
        Resolved {when}, and seen again{where} <Ago time={regression.time} />.
      </>
    );
  }
  if (status === 'ignored') return <>Ignored {when}. It is still counted, and sends no alert.</>;
  if (status === 'open') return null;
  const next = versions.length > 0 ? `in a release after ${versions.join(' or ')}` : 'again';
  return (
    <>
      Resolved {when}. It regresses if it is seen {next}.
    </>
  );
}

/** The status of one finding or prediction, and the buttons that change it. `path` is its route. */
export function TriageBar({ path, item, onChange }: { path: string; item: Shown; onChange: () => void }) {
  const { run, error } = useAction();
  const draft = useDraft(path);
  const [isAnyRelease, setAnyRelease] = useState(false);
  const save = (status?: Change['status']) =>
    run(async () => {
      const release = status === 'resolved' && isAnyRelease ? null : undefined;
      await call(path, 'PATCH', { status, note: draft.note, release });
      draft.markSaved();
      onChange();
    });
  return (
    <section class="card triage" aria-label="Triage">
      <p role="status">
        <StatusBadge status={item.status} /> <Meaning item={item} />
      </p>
      <div class="actions">
        <NoteField draft={draft} />
        {draft.note && <button onClick={() => save()}>Save the note</button>}
        {item.versions.length > 0 && item.status !== 'resolved' && (
          <select
            aria-label="When the fix takes effect"
            value={isAnyRelease ? 'now' : ''}
            onChange={(event) => setAnyRelease(event.currentTarget.value === 'now')}
          >
            <option value="">Fixed in a later release</option>
            <option value="now">Fixed now, with no release</option>
          </select>
        )}
        {DECISIONS.map(([status, label]) => (
          <button
            class={status === 'resolved' ? 'primary' : undefined}
            disabled={status === item.status}
            onClick={() => save(status)}
          >
            {label}
          </button>
        ))}
      </div>
      <Failure error={error} />
      {item.notes.length > 0 && <Notes notes={item.notes} />}
    </section>
  );
}
