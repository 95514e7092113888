import { useEffect, useState } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { BreakpointList } from '../../api/snapshots/control.js';
import type { CodePlace } from '../../core/insight/code-places.js';
import type { Breakpoint } from '../../core/snapshots/model.js';
import { call, useApi } from '../api.js';
import { dateAndTime } from '../format.js';
import { useAction } from '../parts/action.js';
import { Await, Badge, Card, type Column, Failure, Heading, Service, Table } from '../parts/basics.js';
import { ServiceChoice } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { parsePlace } from '../place.js';
import { Snapshots } from './snapshots.js';
import { placeOf } from './snapshot.js';

/** Runs a change, unless one of the same name is under way, and then loads the list again. */
type Act = (name: string, work: () => Promise<unknown>) => void;

type Row = Breakpoint & { readonly isDeleted?: boolean };

const DAY_MS = 86_400_000;
/** In minutes. */
const LIFETIMES = { 10: '10 minutes', 60: '1 hour', 1440: '1 day', 10080: '1 week' };
const isUsedUp = (row: Breakpoint) => row.max_captures > 0 && row.capture_count >= row.max_captures;
const isExpired = (row: Breakpoint) => Date.parse(row.expire_at) <= Date.now();

function stateOf(row: Row, { killed, listening }: BreakpointList): [state: string, tone?: string] {
  if (row.isDeleted) return ['deleted'];
  if (row.status === 'too_hot') return ['too hot: its condition took too much time', 'warning'];
  if (!row.enabled || isUsedUp(row) || isExpired(row))
    return [!row.enabled ? 'off' : isUsedUp(row) ? 'used up' : 'expired'];
  if (killed.includes(row.service_name)) return ['stopped by the kill switch', 'critical'];
  if (row.status === 'unknown_variable')
    return [`no variable ${row.unknown_variables?.join(' or ') ?? 'of that name'} here`, 'warning'];
  if (!listening.includes(row.service_name)) return ['waiting for the application', 'warning'];
  if (row.status === 'never_runs') return ['cannot run: no code, or code that ran at the start', 'warning'];
  return row.status === 'not_loaded' ? ['no such file is loaded', 'warning'] : ['armed', 'good'];
}

function breakpointColumns(
  list: BreakpointList,
  act: Act,
  setDeleted: (row: Row, isDeleted: boolean) => void,
): Column<Row>[] {
  const buttons = (row: Row) => {
    const path = `/api/breakpoints/${row.id}`;
    const isOn = row.enabled && !isUsedUp(row) && !isExpired(row);
    const renewal = {
      ...(isExpired(row) && { expire_at: new Date(Date.now() + DAY_MS).toISOString() }),
      ...(isUsedUp(row) && { max_captures: row.capture_count + 100 }),
    };
    const deleteOrRestore = async () => {
      await (row.isDeleted ? call(`${path}/restore`, 'POST') : call(path, 'DELETE'));
      setDeleted(row, !row.isDeleted);
    };
    return (
      <span class="group">
        <button
          disabled={row.isDeleted}
          onClick={() => act(path, () => call(path, 'PATCH', { enabled: !isOn, ...renewal }))}
        >
          {isOn ? 'Switch off' : 'Switch on'}
        </button>
        <button onClick={() => act(path, deleteOrRestore)}>{row.isDeleted ? 'Undo' : 'Delete'}</button>
      </span>
    );
  };
  return [
    [
      'Place',
      (row) => (
        <Link href={`/snapshots?breakpoint_id=${row.id}`}>
          <code>{placeOf(row)}</code>
        </Link>
      ),
    ],
    ['Service', (row) => <Service name={row.service_name} />],
    ['Condition', (row) => <code>{row.condition}</code>],
    [
      'Takes',
      (row) =>
        row.mode === 'logpoint' ? (
          <code>{row.log_template}</code>
        ) : (
          `all variables${row.max_depth ? `, ${row.max_depth} deep` : ''}`
        ),
    ],
    ['State', (row) => <Badge tone={stateOf(row, list)[1]}>{stateOf(row, list)[0]}</Badge>],
    ['>Captures', (row) => (row.max_captures ? `${row.capture_count} of ${row.max_captures}` : row.capture_count)],
    ['Expires', (row) => dateAndTime(row.expire_at)],
    ['Change', buttons],
  ];
}

function NewBreakpoint({ service, act }: { service: string; act: Act }) {
  const { data } = useApi<{ places: CodePlace[] }>(
    service ? `/api/services/${encodeURIComponent(service)}/code` : undefined,
  );
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    const { place, depth, captures, minutes, ...fields } = Object.fromEntries(new FormData(form)) as Record<
      string,
      string
    >;
    const limits = {
      max_depth: depth ? Number(depth) : undefined,
      max_captures: Number(captures),
      expire_at: new Date(Date.now() + Number(minutes) * 60_000).toISOString(),
    };
    act('new', async () => {
      const parsed = parsePlace(place!);
      if (!parsed) throw new Error(`“${place}” names no line. Write a file and a line, such as src/bank.ts:31.`);
      await call('/api/breakpoints', 'POST', { ...fields, ...limits, ...parsed });
      form.reset();
    });
  };
  const input = (name: string, label: string, more?: object, key?: string) => (
    <label key={key}>
      {label}
      <input name={name} autocomplete="off" {...more} />
    </label>
  );
  return (
    <form class="filters body" onSubmit={submit}>
      {input('service_name', 'Service name', { required: true, defaultValue: service }, service)}
      {input('place', 'file:line', {
        required: true,
        'data-names': 'file_path line_number',
        list: 'places',
        title: 'Such as src/bank.ts:31',
        placeholder: 'src/bank.ts:31',
      })}
      <datalist id="places">
        {data?.places.map((place) => (
          <option value={`${place.file_path}:${place.line_number}`}>{place.function_name}</option>
        ))}
      </datalist>
      {input('condition', 'Only if', { placeholder: 'order.total > 10000' })}
      {input('log_template', 'Only log', { placeholder: 'user {user.id}' })}
      {input('depth', 'Depth', {
        type: 'number',
        'data-names': 'max_depth',
        min: 1,
        max: 10,
        placeholder: 'default',
        title: 'Levels of each variable',
      })}
      {input('captures', 'Captures', {
        type: 'number',
        'data-names': 'max_captures',
        min: 0,
        required: true,
        defaultValue: 100,
        title: '0 is no limit',
      })}
      <label>
        Expires in
        <select name="minutes">
          {Object.entries(LIFETIMES).map(([minutes, title]) => (
            <option value={minutes} {...{ defaultSelected: minutes === '1440' }}>
              {title}
            </option>
          ))}
        </select>
      </label>
      <button class="primary">Set breakpoint</button>
    </form>
  );
}

/** A deleted breakpoint keeps its row for as long as the view is open, so that no other moves into its place. */
function useDeleted(stored: readonly Breakpoint[] | undefined, service: string) {
  const [touched, setTouched] = useState<Row[]>([]);
  const setDeleted = (row: Breakpoint, isDeleted: boolean) =>
    setTouched((rows) => [...rows.filter(({ id }) => id !== row.id), { ...row, isDeleted }]);
  // A restored one is shown from here only until the list has been loaded again.
  useEffect(() => setTouched((rows) => rows.filter(({ isDeleted }) => isDeleted)), [stored]);
  const rows: Row[] = [
    ...(stored ?? []).filter(({ id }) => !touched.some((row) => row.id === id)),
    ...touched.filter((row) => !service || row.service_name === service),
  ];
  rows.sort((a, b) => b.created_at.localeCompare(a.created_at) || a.id.localeCompare(b.id));
  return { rows, setDeleted };
}

export function Breakpoints() {
  const service = useParameters().get('service');
  const list = useApi<BreakpointList>(`/api/breakpoints?service=${encodeURIComponent(service)}`, 2000);
  const { run, error } = useAction();
  const act: Act = (name, work) => run(() => work().finally(list.reload), name);
  const killSwitch = (name: string) => {
    const isKilled = list.data?.killed.includes(name) ?? false;
    const path = `/api/services/${encodeURIComponent(name)}/kill-switch`;
    return (
      <button key={name} onClick={() => act(path, () => call(path, 'POST', { enabled: !isKilled }))}>
        {isKilled ? 'Allow' : 'Stop all'} capturing in {name}
      </button>
    );
  };
  const { killed = [] } = list.data ?? {};
  const { rows, setDeleted } = useDeleted(list.data?.breakpoints, service);
  const services = new Set(service && list.data ? [service] : [...killed, ...rows.map((row) => row.service_name)]);
  return (
    <>
      <Heading title="Snapshots" aside={<ServiceChoice />}>
        See the variables at a line of a running program, without stopping it.
      </Heading>
      <Failure error={error} />
      <Card title="Breakpoints" aside={<span class="group">{[...services].map(killSwitch)}</span>}>
        <NewBreakpoint service={service} act={act} />
        <Await on={list}>
          {(data) => (
            <Table
              label="Breakpoints"
              rows={rows}
              columns={breakpointColumns(data, act, setDeleted)}
              keyOf={({ id }) => id}
              empty="No breakpoint is set. A Node application takes part once it runs with RACEWAY_SNAPSHOTS=true."
            />
          )}
        </Await>
      </Card>
      <Snapshots />
    </>
  );
}
