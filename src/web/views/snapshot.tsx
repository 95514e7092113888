import { Link } from 'wouter-preact';
import type { Breakpoint, Plain, Snapshot } from '../../core/snapshots/model.js';
import { useApi } from '../api.js';
import { Ago, Await, Badge, Card, type Column, Failure, Heading, Service, Table } from '../parts/basics.js';
import { useParameters } from '../parts/filters.js';

export const placeOf = (row: Breakpoint | Snapshot): string =>
  `${row.file_path}:${row.line_number}${row.label && ` (${row.label})`}`;

/** Each value by its path, such as `order.items[0]`. */
function leavesOf(value: Plain, path = ''): [string, string][] {
  const members = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  if (members.length === 0) return path ? [[path, JSON.stringify(value)]] : [];
  return members.flatMap(([key, member]) =>
    leavesOf(member, Array.isArray(value) ? `${path}[${key}]` : path ? `${path}.${key}` : key),
  );
}

/** The values of one snapshot, or of two side by side with those that differ first. */
function Values({ title, of }: { title: string; of: Plain[] }) {
  const sides = of.map((value) => new Map(leavesOf(value)));
  const differs = (path: string) => sides.some((side) => side.get(path) !== sides[0]!.get(path));
  const paths = [...new Set(sides.flatMap((side) => [...side.keys()]))].sort(
    (a, b) => Number(differs(b)) - Number(differs(a)),
  );
  const columns: Column<string>[] = [
    [
      'Name',
      (path) => (
        <>
          <code>{path}</code> {differs(path) && <Badge tone="warning">differs</Badge>}
        </>
      ),
    ],
    ...sides.map((side, at): Column<string> => [
      sides.length > 1 ? 'AB'[at]! : 'Value',
      (path) => <code>{side.get(path)}</code>,
    ]),
  ];
  return (
    <Card title={title}>
      <Table label={title} rows={paths} columns={columns} empty="None." />
    </Card>
  );
}

export function SnapshotView({ id }: { id: string }) {
  const otherId = useParameters().get('with');
  const first = useApi<Snapshot>(`/api/snapshots/${encodeURIComponent(id)}`);
  const second = useApi<Snapshot>(otherId ? `/api/snapshots/${encodeURIComponent(otherId)}` : undefined);
  return (
    <Await on={first}>
      {(snapshot) => {
        const both = second.data ? [snapshot, second.data] : [snapshot];
        const letter = (at: number) => (both.length > 1 ? `${'AB'[at]}: ` : '');
        return (
          <>
            <Heading title={placeOf(snapshot)} back={['/snapshots', 'Snapshots']}>
              <Service name={snapshot.service_name} />
              {both.map(({ captured_at: time, trace_id: trace, span_id: span }, at) => (
                <span>
                  {letter(at)}
                  <Ago time={time} />{' '}
                  {trace && <Link href={`/traces/${trace}?span=${span}`}>Trace {trace.slice(0, 8)}</Link>}
                </span>
              ))}
            </Heading>
            <Failure error={second.error} />
            <Values title="Variables" of={both.map(({ variables, message }) => (message ? { message } : variables))} />
            <Values title="Request" of={both.map((side) => side.request_context)} />
            {both.map(({ stack_trace: stack }, at) => (
              <Card title={`${letter(at)}Stack`}>
                <Table
                  label={`${letter(at)}Stack`}
                  rows={stack.split('\n').filter(Boolean)}
                  columns={[['Frame', (frame) => <code>{frame}</code>]]}
                  empty="None."
                />
              </Card>
            ))}
          </>
        );
      }}
    </Await>
  );
}
