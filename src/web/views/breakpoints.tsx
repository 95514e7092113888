import { useState } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { BreakpointList } from '../../api/snapshots/control.js';
import type { CodePlace } from '../../core/insight/code-places.js';
import type { Breakpoint } from '../../core/snapshots/model.js';
import { call, useApi } from '../api.js';
import { dateAndTime } from '../format.js';
import { Await, Badge, Card, type Column, Failure, Heading, Service, Table } from '../parts/basics.js';
import { ServiceChoice } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { Snapshots } from './snapshots.js';
import { placeOf } from './snapshot.js';

type Act = (path: string, method: string, body?: object) => Promise<boolean>;

const DAY_MS = 86_400_000;
/** In minutes. */
const LIFETIMES = { 10: '10 minutes', 60: '1 hour', 1440: '1 day', 10080: '1 week' };
const isUsedUp = (row: Breakpoint) => row.max_captures > 0 && row.capture_count >= row.max_captures;
const isExpired = (row: Breakpoint) => Date.parse(row.expire_at) <= Date.now();

function stateOf(row: Breakpoint, { killed, listening }: BreakpointList): [state: string, tone?: string] {
  if (row.status === 'too_hot') return ['too hot: its condition took too much time', 'warning'];
  if (!row.enabled || isUsedUp(row) || isExpired(row))
    return [!row.enabled ? 'off' : isUsedUp(row) ? 'used up' : 'expired'];
  if (killed.includes(row.service_name)) return ['stopped by the kill switch', 'critical'];
  if (!listening.includes(row.service_name)) return ['waiting for the application', 'warning'];
  if (row.status === 'never_runs') return ['cannot run: no code, or code that ran at the start', 'warning'];
  return row.status === 'not_loaded' ? ['no such file is loaded', 'warning'] : ['armed', 'good'];
}

function breakpointColumns(list: BreakpointList, act: Act): Column<Breakpoint>[] {
  const buttons = (row: Breakpoint) => {
    const [path, isOn] = [`/api/breakpoints/${row.id}`, row.enabled && !isUsedUp(row) && !isExpired(row)];
    const renewal = {
      ...(isExpired(row) && { expire_at: new Date(Date.now() + DAY_MS).toISOString() }),
      ...(isUsedUp(row) && { max_captures: row.capture_count + 100 }),
    };
    return (
      <span class="group">
        <button onClick={() => void act(path, 'PATCH', { enabled: !isOn, ...renewal })}>
          {isOn ? 'Switch off' : 'Switch on'}
        </button>
        <button onClick={() => void act(path, 'DELETE')}>Delete</button>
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
    const [, file, line] = /^(.*):(\d+)$/.exec(place!)!;
    const limits = {
      max_depth: depth ? Number(depth) : undefined,
      max_captures: Number(captures),
      expire_at: new Date(Date.now() + Number(minutes) * 60_000).toISOString(),
    };
    void act('/api/breakpoints', 'POST', { ...fields, ...limits, file_path: file, line_number: Number(line) }).then(
      (isDone) => isDone && form.reset(),
    );
  };
  const input = (name: string, label: string, more?: object) => (
    <label>
      {label}
      <input name={name} autocomplete="off" {...more} />
    </label>
  );
  return (
    <form class="filters body" onSubmit={submit} key={service}>
      {input('service_name', 'Service name', { required: true, defaultValue: service })}
      {input('place', 'file:line', {
        required: true,
        pattern: '.+:\\d+',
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
        min: 1,
        max: 10,
        placeholder: 'default',
        title: 'Levels of each variable',
      })}
      {input('captures', 'Captures', {
        type: 'number',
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

export function Breakpoints() {
  const service = useParameters().get('service');
  const list = useApi<BreakpointList>(`/api/breakpoints?service=${encodeURIComponent(service)}`, 2000);
  const [error, setError] = useState<string>();
  const act: Act = async (...request) => {
    const failure = await call(...request).then(
      () => undefined,
      ({ message }: Error) => message,
    );
    setError(failure);
    list.reload();
    return failure === undefined;
  };
  const killSwitch = (name: string) => {
    const isKilled = list.data!.killed.includes(name);
    return (
      <button
        onClick={() =>
          void act(`/api/services/${encodeURIComponent(name)}/kill-switch`, 'POST', { enabled: !isKilled })
        }
      >
        {isKilled ? 'Allow' : 'Stop all'} capturing in {name}
      </button>
    );
  };
  const { breakpoints = [], killed = [] } = list.data ?? {};
  const services = new Set(
    service && list.data ? [service] : [...killed, ...breakpoints.map((row) => row.service_name)],
  );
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
              rows={data.breakpoints}
              columns={breakpointColumns(data, act)}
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
