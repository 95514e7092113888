import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { Shown } from '../../../api/findings/lists.js';
import type { Change } from '../../../core/races/findings/triage.js';
import { count, RACE_NAMES } from '../../format.js';
import { type Column, Failure, Table } from '../basics.js';
import { useParameters } from '../parameters.js';
import { DECISIONS, NoteField, StatusBadge, useChange } from './status.js';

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
  const { send, error } = useChange(props.path);
  const [[note, setNote], [outcome, setOutcome]] = [useState(''), useState('')];
  // What a filter has hidden must not be changed unseen.
  const chosen = rows.map(({ id }) => id).filter((id) => get('selected').split(',').includes(id));
  const choose = (ids: string[]) => (setOutcome(''), set({ selected: ids.join(), page: get('page') }));
  const save = async (status: Change['status']) => {
    if (!(await send({ ids: chosen, status, note: note.trim() || undefined }))) return;
    choose([]);
    setNote('');
    setOutcome(`${count(chosen.length)} ${status === 'open' ? 'reopened' : status}`);
    props.onChange();
  };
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
            checked={chosen.length > 0 && chosen.length === rows.length}
            indeterminate={chosen.length > 0 && chosen.length < rows.length}
            onChange={() => choose(chosen.length === rows.length ? [] : rows.map(({ id }) => id))}
          />
          Select all
        </label>
        <span role="status">{chosen.length > 0 ? `${count(chosen.length)} selected` : outcome}</span>
        {chosen.length > 0 && <NoteField value={note} onInput={setNote} />}
        <div class="group">
          {DECISIONS.map(([status, label]) => (
            <button disabled={chosen.length === 0} onClick={() => void save(status)}>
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
