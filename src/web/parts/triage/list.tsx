import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { Shown } from '../../../api/findings/lists.js';
import type { Change } from '../../../core/races/findings/triage.js';
import { call } from '../../api.js';
import { count, RACE_NAMES } from '../../format.js';
import { useAction } from '../action.js';
import { type Column, Failure, Table } from '../basics.js';
import { useParameters } from '../parameters.js';
import { NoteField, useDraft } from './note.js';
import { DECISIONS, StatusBadge } from './status.js';

/** A table of findings or predictions, of which several can be given a status at once. `path` is the list's route. */
export function TriageTable<Item extends Shown>(props: {
  path: string;
  label: string;
  rows: readonly Item[];
  /** The first one also gets each row's checkbox and status. */
  columns: Column<Item>[];
  empty: string;
  onChange: () => void;
}) {
  const { rows } = props;
  const { get, set } = useParameters();
  const { run, error } = useAction();
  const draft = useDraft(props.path);
  const [outcome, setOutcome] = useState('');
  // The selection outlasts a change of page or filter, and the bar says how much of it is out of sight.
  const chosen = get('selected').split(',').filter(Boolean);
  const shown = rows.map(({ id }) => id);
  const elsewhere = chosen.filter((id) => !shown.includes(id));
  const chosenHere = chosen.length - elsewhere.length;
  const choose = (ids: string[]) => {
    setOutcome('');
    set({ selected: ids.join(), page: get('page') }, { replace: true });
  };
  const save = (status: Change['status']) =>
    run(async () => {
      await call(props.path, 'PATCH', { ids: chosen, status, note: draft.note });
      choose([]);
      draft.markSaved();
      setOutcome(`${count(chosen.length)} ${status === 'open' ? 'reopened' : status}`);
      props.onChange();
    });
  const [[title, cell], ...others] = props.columns as [Column<Item>, ...Column<Item>[]];
  const first = (item: Item): ComponentChildren => (
    <div class="choose">
      <input
        type="checkbox"
        aria-label={`Select ${RACE_NAMES[item.type]} on ${item.pattern}`}
        checked={chosen.includes(item.id)}
        onChange={() => choose(chosen.includes(item.id) ? chosen.filter((id) => id !== item.id) : [...chosen, item.id])}
      />
      {cell(item)}
      {item.status !== 'open' && <StatusBadge status={item.status} />}
    </div>
  );
  return (
    <>
      <div class="several actions" role="group" aria-label="Change several at once">
        <label class="choose">
          <input
            type="checkbox"
            disabled={rows.length === 0}
            checked={chosenHere > 0 && chosenHere === rows.length}
            indeterminate={chosenHere > 0 && chosenHere < rows.length}
            onChange={() => choose(chosenHere === rows.length ? elsewhere : [...elsewhere, ...shown])}
          />
          Select all
        </label>
        <span role="status">
          {chosen.length > 0 ? `${count(chosen.length)} selected` : outcome}
          {elsewhere.length > 0 && `, ${count(elsewhere.length)} not on this page`}
        </span>
        {elsewhere.length > 0 && <button onClick={() => choose([])}>Select none</button>}
        {chosen.length > 0 && <NoteField draft={draft} />}
        <div class="group">
          {DECISIONS.map(([status, label]) => (
            <button disabled={chosen.length === 0} onClick={() => save(status)}>
              {label}
            </button>
          ))}
        </div>
      </div>
      <Failure error={error} />
      <Table
        label={props.label}
        rows={rows}
        columns={[[title, first], ...others]}
        keyOf={({ id }) => id}
        empty={props.empty}
      />
    </>
  );
}
