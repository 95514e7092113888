import { Link } from 'wouter-preact';
import type { TraceGroups } from '../../api/trace-groups.js';
import { useApi } from '../api.js';
import { amount, count, countWithShare, duration, plural } from '../format.js';
import { Await, Badge, Card, type Column, Meter, Table } from '../parts/basics.js';
import { Choice, Field, Pager } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { withSearchError } from './trace-search-errors.js';
import { groupSearch } from './trace-search-links.js';

type Group = TraceGroups['overall'] & { readonly value?: string | null };

export function GroupFields() {
  const attributes =
    useApi<{ attributes: { key: string; is_number: boolean }[] }>('/api/traces/attributes').data?.attributes ?? [];
  return (
    <>
      <Field name="group_by" label="Group by, such as service.version" list="keys" />
      <Field name="sum" label="Sum, such as order_value" list="numbers" />
      <datalist id="keys">
        {attributes.map(({ key }) => (
          <option value={key} />
        ))}
      </datalist>
      <datalist id="numbers">{attributes.map(({ key, is_number }) => is_number && <option value={key} />)}</datalist>
    </>
  );
}

function useColumns(groups: readonly Group[]): Column<Group>[] {
  const { get, search } = useParameters();
  const [key, summed] = [get('group_by'), get('sum')];
  const slowest = Math.max(0.001, ...groups.map((group) => group.p95_ms));
  const linked = ({ value }: Group, figure: 'count' | 'errors', text: string, kind?: string) => (
    <Link href={`/traces${groupSearch(search, value, figure)}`} class={kind}>
      {text}
    </Link>
  );
  const sumCell = (group: Group, sum: number) => (group.summed > 0 ? amount(sum) : <span class="faint">none</span>);
  const sums: Column<Group>[] = [
    [`>Sum of ${summed}`, (group) => sumCell(group, group.sum)],
    ['>In failed traces', (group) => sumCell(group, group.error_sum)],
  ];
  return [
    [
      key ? ` ${key}` : 'Group',
      (group) => linked(group, 'count', group.value === null ? '(not set)' : (group.value ?? 'All that match'), 'lead'),
    ],
    ['>Traces', (group) => count(group.count)],
    [
      '>Errors',
      (group) =>
        group.errors > 0 ? (
          linked(group, 'errors', countWithShare(group.errors, group.count))
        ) : (
          <span class="faint">0</span>
        ),
    ],
    ['>p50', (group) => duration(group.p50_ms)],
    [
      '>p95',
      (group) => (
        <>
          {duration(group.p95_ms)}
          <Meter share={group.p95_ms / slowest} />
        </>
      ),
    ],
    ['>p99', (group) => duration(group.p99_ms)],
    ...(summed ? sums : []),
  ];
}

function Groups({ data, isStale }: { data: TraceGroups; isStale: boolean }) {
  const { get, set } = useParameters();
  const { overall, groups } = data;
  const rows = overall.count > 0 ? [...groups, overall] : [];
  const order = (
    <Choice
      name="order"
      label="Order of groups"
      options={[
        ['', 'Most traces first'],
        ['slowest', 'Slowest first'],
        ['errors', 'Most often failing first'],
        ['sum', 'Largest sum first'],
      ]}
    />
  );
  const title = `${get('group_by') ? `${plural(data.total_groups, 'group')} of ` : ''}${plural(overall.count, 'trace')}`;
  return (
    <>
      <div role="status">
        {isStale && get('exact') ? (
          <p class="notice">Reading every trace that matches…</p>
        ) : (
          data.is_partial && (
            <p class="notice warning group">
              <span>
                <Badge tone="warning">sample</Badge> These counts and sums cover only {count(overall.count)} of about{' '}
                {plural(data.total_traces, 'matching trace')}, spread over all of them. Links lead to all.
              </span>
              <button onClick={() => set({ exact: 'true' })}>Read them all</button>
            </p>
          )
        )}
      </div>
      <Card title={title} aside={get('group_by') && order}>
        <div class="groups">
          <Table label="Groups" rows={rows} columns={useColumns(rows)} empty="No trace matches." />
        </div>
        <Pager {...data} />
      </Card>
    </>
  );
}

export function TraceGroupList({ search }: { search: string }) {
  const loaded = useApi<TraceGroups>(`/api/traces/groups${search}`);
  return (
    <Await on={withSearchError(loaded, search)}>{(data) => <Groups data={data} isStale={loaded.isStale} />}</Await>
  );
}
