import { Link } from 'wouter-preact';
import type { Snapshot } from '../../core/snapshots/model.js';
import { useApi } from '../api.js';
import { Ago, Await, Card, type Column, Service, Table } from '../parts/basics.js';
import { Chip, Choice, Pager, usePair } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { TimeRange } from '../parts/time-range.js';
import { placeOf } from './snapshot.js';

interface SnapshotList {
  readonly snapshots: Snapshot[];
  readonly environments: string[];
  readonly page: number;
  readonly total_pages: number;
}

export function Snapshots() {
  const { search, get, set } = useParameters();
  const list = useApi<SnapshotList>(`/api/snapshots${search}`, 2000);
  const { chosen, checkbox } = usePair();
  const environments = [...new Set([...(list.data?.environments ?? []), get('environment')])].filter(Boolean);
  const columns: Column<Snapshot>[] = [
    ['Compare', ({ id }) => checkbox(id)],
    [
      'Place',
      (row) => (
        <Link href={`/snapshots/${row.id}`}>
          <code>{placeOf(row)}</code>
        </Link>
      ),
    ],
    ['Service', (row) => <Service name={row.service_name} />],
    ['Environment', (row) => row.environment || null],
    ['Holds', (row) => <code>{row.message || Object.keys(row.variables).slice(0, 6).join(', ')}</code>],
    [
      'Trace',
      (row) =>
        row.trace_id && <Link href={`/traces/${row.trace_id}?span=${row.span_id}`}>{row.trace_id.slice(0, 8)}</Link>,
    ],
    ['Taken', (row) => <Ago time={row.captured_at} />],
  ];
  const filters = (
    <span class="group">
      {chosen.length === 2 && <Link href={`/snapshots/${chosen[0]}?with=${chosen[1]}`}>Compare the two</Link>}
      {get('breakpoint_id') && <Chip label="One breakpoint" onRemove={() => set({ breakpoint_id: undefined })} />}
      <Choice
        name="environment"
        label="Environment"
        options={[['', 'All environments'], ...environments.map((name) => [name, name] as const)]}
      />
      <TimeRange />
    </span>
  );
  return (
    <Card title="Snapshots and logs" aside={filters}>
      <Await on={list}>
        {(data) => (
          <>
            <Table
              label="Snapshots"
              rows={data.snapshots}
              columns={columns}
              keyOf={({ id }) => id}
              empty={search ? 'No snapshot matches.' : 'Nothing has been captured.'}
            />
            <Pager {...data} />
          </>
        )}
      </Await>
    </Card>
  );
}
