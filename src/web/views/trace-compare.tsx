import { useMemo } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { SpanDetail } from '../../api/span-view.js';
import type { FoundTraces, TraceData } from '../../api/traces.js';
import { useApi } from '../api.js';
import { count, duration, plural } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Failure, Quiet, Service, Table } from '../parts/basics.js';
import { Choice, Field } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { Values } from '../parts/values.js';
import { ambiguousLabels, type Change, changesBetween, type Side } from './trace-changes.js';
import { shortIdIn, wholeIdsIn } from './trace-id.js';
import { notAnId } from './trace-search-errors.js';

const MAX_ROWS = 300;

const growthOf = ({ sides: [a, b] }: Change) => b.ms - a.ms;

function Growth({ change }: { change: Change }) {
  const [[a, b], ms] = [change.sides, growthOf(change)];
  const text = `${ms > 0 ? '+' : ''}${duration(ms)}`;
  const isMarked = Math.abs(ms) >= Math.max(1, 0.2 * Math.min(a.ms, b.ms));
  return isMarked ? <Badge tone={ms > 0 ? 'critical' : 'good'}>{text}</Badge> : <span class="faint">{text}</span>;
}

const sideCell = ({ spans, errors, ms }: Side) =>
  spans === 0 ? (
    <span class="faint">none</span>
  ) : (
    <>
      {errors > 0 && <Badge tone="warning">{plural(errors, 'error')}</Badge>}{' '}
      {spans > 1 && <span class="faint">{count(spans)}× in </span>}
      {duration(ms)}
    </>
  );

const columnsFor = (isTree: boolean, ambiguous: ReadonlySet<string>): Column<Change>[] => [
  [
    'Operation',
    ({ service, operation, whole, depth, sides: [a, b] }) => (
      <span class="lead nested" title={whole} style={{ '--level': isTree ? Math.min(depth, 12) : 0 }}>
        <Service name={service} />
        {(ambiguous.has(operation) ? whole : operation) || '(no name)'}{' '}
        {a.spans * b.spans === 0 && <Badge>only in {a.spans ? 'A' : 'B'}</Badge>}
      </span>
    ),
  ],
  ['>A', ({ sides }) => sideCell(sides[0])],
  ['>B', ({ sides }) => sideCell(sides[1])],
  ['>B minus A', (change) => <Growth change={change} />],
];

const useRoot = ({ trace, spans }: TraceData) =>
  useApi<SpanDetail>(`/api/traces/${trace.otel_trace_id}/spans/${spans[0]!.span_id}`).data;

function Comparison({ a, b }: { a: TraceData; b: TraceData }) {
  const isTree = !useParameters().get('order');
  const changes = useMemo(() => changesBetween(a, b), [a, b]);
  const ordered = isTree ? changes : changes.toSorted((x, y) => Math.abs(growthOf(y)) - Math.abs(growthOf(x)));
  const roots = [useRoot(a), useRoot(b)].flatMap((root) => (root ? { ...root.resource, ...root.attributes } : []));
  const order = (
    <Choice
      name="order"
      label="Order"
      options={[
        ['', 'As in the traces'],
        ['change', 'Largest change first'],
      ]}
    />
  );
  return (
    <>
      <div class="columns">
        {[a, b].map(({ trace }, at) => (
          <Card>
            <div class="body">
              <Link href={`/traces/${trace.otel_trace_id}`} class="lead">
                {'AB'[at]}: {trace.name || '(no name)'} <code class="faint">{trace.otel_trace_id.slice(0, 8)}</code>
              </Link>
              <div class="facts">
                <span>{plural(trace.span_count, 'span')}</span>
                <Ago time={trace.first_timestamp} />
              </div>
            </div>
          </Card>
        ))}
      </div>
      <Card title="Time by operation" aside={order}>
        <Table
          label="Time by operation"
          rows={ordered.slice(0, MAX_ROWS)}
          columns={columnsFor(isTree, ambiguousLabels(changes))}
        />
        {changes.length > MAX_ROWS && (
          <Quiet>
            These are the first {MAX_ROWS} of {count(changes.length)}.
          </Quiet>
        )}
      </Card>
      {roots.length === 2 && <Values title="Attributes of the root spans" of={roots} />}
    </>
  );
}

function ComparisonWith({ a, id }: { a: TraceData; id: string }) {
  const other = useApi<TraceData>(`/api/traces/${id}/spans?accesses=false`);
  return <Await on={other}>{(b) => <Comparison a={a} b={b} />}</Await>;
}

/** Compares with the one other trace that has this id or its beginning, or else lets the user choose. */
function OtherTrace({ a, idStart }: { a: TraceData; idStart: string }) {
  const { searchWith } = useParameters();
  const found = useApi<FoundTraces>(`/api/traces?trace_id=${idStart}`);
  const ownId = a.trace.otel_trace_id;
  const choice: Column<FoundTraces['traces'][number]> = [
    'Trace',
    ({ name, otel_trace_id: id }) => (
      <Link href={`/traces/${ownId}${searchWith({ with: id })}`} class="lead">
        {name || '(no name)'} <code class="faint">{id}</code>
      </Link>
    ),
  ];
  return (
    <Await on={found}>
      {({ traces, total_traces: total }) => {
        const others = traces.filter(({ otel_trace_id: id }) => id !== ownId);
        if (total === 0) return <Failure error={`No stored trace has an id that begins with ${idStart}.`} />;
        if (others.length === 0) return <Failure error="That is this trace. Give the id of another one." />;
        if (others.length === 1) return <ComparisonWith a={a} id={others[0]!.otel_trace_id} />;
        return (
          <Card title={`Several ids begin with ${idStart}. Choose one, or type more.`}>
            <Table label="Traces" rows={others} columns={[choice]} />
          </Card>
        );
      }}
    </Await>
  );
}

export function TraceCompare({ data }: { data: TraceData }) {
  const typed = useParameters().get('with');
  const { name, service, otel_trace_id: id } = data.trace;
  // A link to a comparison holds two ids.
  const ids = wholeIdsIn(typed);
  const idStart = ids.find((other) => other !== id) ?? ids[0] ?? shortIdIn(typed);
  return (
    <>
      <div class="filters">
        <Field name="with" label="Id of the other trace, or a link to it" />
        <Link href={`/traces?${new URLSearchParams({ service, name, compare: id })}`}>Choose among similar traces</Link>
      </div>
      {idStart ? (
        <OtherTrace key={idStart} a={data} idStart={idStart} />
      ) : (
        <Failure error={typed && notAnId(`“${typed}”`)} />
      )}
    </>
  );
}
