import { useState } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { BreakpointList } from '../../api/snapshots/control.js';
import type { CodePlace } from '../../core/insight/code-places.js';
import type { Breakpoint, Snapshot } from '../../core/snapshots/model.js';
import { call, useApi } from '../api.js';
import { Ago, Await, Badge, Card, type Column, Failure, Heading, Service, Table } from '../parts/basics.js';
import { Pager, ServiceChoice, useParameters } from '../parts/filters.js';
import { placeOf } from './snapshot.js';

type Act = (path: string, method: string, body?: object) => Promise<boolean>;

const DAY_MS = 86_400_000;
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
    ['Takes', (row) => (row.mode === 'logpoint' ? <code>{row.log_template}</code> : 'all variables')],
    ['State', (row) => <Badge tone={stateOf(row, list)[1]}>{stateOf(row, list)[0]}</Badge>],
    ['>Captures', (row) => (row.max_captures ? `${row.capture_count} of ${row.max_captures}` : row.capture_count)],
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
    const { place, ...fields } = Object.fromEntries(new FormData(form)) as Record<string, string>;
    const [, file, line] = /^(.*):(\d+)$/.exec(place!)!;
    void act('/api/breakpoints', 'POST', { ...fields, file_path: file, line_number: Number(line) }).then(
      (isDone) => isDone && form.reset(),
    );
  };
  const input = (name: string, label: string, more?: object) => (
    <input name={name} aria-label={label} placeholder={label} autocomplete="off" {...more} />
  );
  return (
    <form class="filters body" onSubmit={submit} key={service}>
      {input('service_name', 'Service name', { required: true, defaultValue: service })}
      {input('place', 'file:line', {
        required: true,
        pattern: '.+:\\d+',
        list: 'places',
        title: 'Such as src/bank.ts:31',
      })}
      <datalist id="places">
        {data?.places.map((place) => (
          <option value={`${place.file_path}:${place.line_number}`}>{place.function_name}</option>
        ))}
      </datalist>
      {input('condition', 'Only if, such as order.total > 10000')}
      {input('log_template', 'Only log, such as user {user.id}')}
      <button class="primary">Set breakpoint</button>
    </form>
  );
}

function Snapshots() {
  const { search } = useParameters();
  const list = useApi<{ snapshots: Snapshot[]; page: number; total_pages: number }>(`/api/snapshots${search}`, 2000);
  const [chosen, setChosen] = useState<string[]>([]);
  const toggle = (id: string) =>
    setChosen(chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen.slice(-1), id]);
  const columns: Column<Snapshot>[] = [
    [
      'Compare',
      ({ id }) => (
        <input
          type="checkbox"
          aria-label="Choose to compare"
          checked={chosen.includes(id)}
          onChange={() => toggle(id)}
        />
      ),
    ],
    [
      'Place',
      (row) => (
        <Link href={`/snapshots/${row.id}`}>
          <code>{placeOf(row)}</code>
        </Link>
      ),
    ],
    ['Service', (row) => <Service name={row.service_name} />],
    ['Holds', (row) => <code>{row.message || Object.keys(row.variables).slice(0, 6).join(', ')}</code>],
    [
      'Trace',
      (row) =>
        row.trace_id && <Link href={`/traces/${row.trace_id}?span=${row.span_id}`}>{row.trace_id.slice(0, 8)}</Link>,
    ],
    ['Taken', (row) => <Ago time={row.captured_at} />],
  ];
  return (
    <Card
      title="Snapshots and logs"
      aside={chosen.length === 2 && <Link href={`/snapshots/${chosen[0]}?with=${chosen[1]}`}>Compare the two</Link>}
    >
      <Await on={list}>
        {(data) => (
          <>
            <Table
              label="Snapshots"
              rows={data.snapshots}
              columns={columns}
              keyOf={({ id }) => id}
              empty="Nothing has been captured."
            />
            <Pager {...data} />
          </>
        )}
      </Await>
    </Card>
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
