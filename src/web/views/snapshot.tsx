import { Link } from 'wouter-preact';
import type { Breakpoint, Snapshot } from '../../core/snapshots/model.js';
import { useApi } from '../api.js';
import { Ago, Card, Failure, Heading, Service, Table } from '../parts/basics.js';
import { AwaitItem } from '../parts/not-found.js';
import { useParameters } from '../parts/parameters.js';
import { Values } from '../parts/values.js';

export const placeOf = (row: Breakpoint | Snapshot): string =>
  `${row.file_path}:${row.line_number}${row.label && ` (${row.label})`}`;

export function SnapshotView({ id }: { id: string }) {
  const otherId = useParameters().get('with');
  const first = useApi<Snapshot>(`/api/snapshots/${encodeURIComponent(id)}`);
  const second = useApi<Snapshot>(otherId ? `/api/snapshots/${encodeURIComponent(otherId)}` : undefined);
  return (
    <AwaitItem on={first} kind="snapshot" id={id}>
      {(snapshot) => {
        const both = second.data ? [snapshot, second.data] : [snapshot];
        const letter = (at: number) => (both.length > 1 ? `${'AB'[at]}: ` : '');
        return (
          <>
            <Heading title={placeOf(snapshot)} back={['/snapshots', 'Snapshots']}>
              <Service name={snapshot.service_name} />
              {snapshot.environment && <span>{snapshot.environment}</span>}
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
    </AwaitItem>
  );
}
