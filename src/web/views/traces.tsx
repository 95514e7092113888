import { useEffect, useState } from 'preact/hooks';
import { Link, Redirect } from 'wouter-preact';
import type { ListedTrace } from '../../api/traces.js';
import { useApi } from '../api.js';
import { count, duration, plural } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Meter, Service, Table } from '../parts/basics.js';
import { Chip, Choice, Field, Pager, ServiceChoice, Toggle, usePair } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { TimeRange } from '../parts/time-range.js';
import { GroupFields, TraceGroupList } from './trace-groups.js';

interface TraceList {
  readonly traces: ListedTrace[];
  readonly total_traces: number;
  readonly total_is_estimate: boolean;
  readonly page: number;
  readonly total_pages: number;
}

function columnsFor(longest: number): Column<ListedTrace>[] {
  return [
    [
      'Trace',
      (trace) => (
        <Link href={`/traces/${trace.otel_trace_id}`} class="lead">
          {trace.name || '(no name)'} <code class="faint">{trace.otel_trace_id.slice(0, 8)}</code>
        </Link>
      ),
    ],
    [
      'Flags',
      (trace) =>
        (trace.has_race || trace.has_error) && (
          <>
            {trace.has_race && <Badge tone="critical">race</Badge>}{' '}
            {trace.has_error && <Badge tone="warning">error</Badge>}
          </>
        ),
    ],
    ['Services', (trace) => trace.services.map((name) => <Service name={name} />)],
    ['>Spans', (trace) => count(trace.span_count)],
    [
      '>Duration',
      (trace) => (
        <>
          {duration(trace.duration_ms)}
          <Meter share={trace.duration_ms / longest} />
        </>
      ),
    ],
    ['>Started', (trace) => <Ago time={trace.first_timestamp} />],
  ];
}

function List({ search }: { search: string }) {
  const list = useApi<TraceList>(`/api/traces${search}`);
  const { chosen, checkbox } = usePair();
  const isFiltered = [...new URLSearchParams(search).keys()].some((name) => name !== 'page_size');
  const aside = (
    <span class="group">
      {chosen.length === 1 && 'Choose one more to compare.'}
      {chosen.length === 2 && <Link href={`/traces/${chosen[0]}?tab=compare&with=${chosen[1]}`}>Compare the two</Link>}
      <Choice
        name="sort"
        label="Order"
        options={[
          ['', 'Newest first'],
          ['slowest', 'Slowest first'],
        ]}
      />
    </span>
  );
  return (
    <Await on={list}>
      {(data) => (
        <Card title={`${data.total_is_estimate ? 'About ' : ''}${plural(data.total_traces, 'trace')}`} aside={aside}>
          <span role="status" class="hidden">
            {count(data.total_traces)} found
          </span>
          <Table
            label="Traces"
            rows={data.traces}
            keyOf={(trace) => trace.otel_trace_id}
            columns={[
              ...columnsFor(Math.max(0.001, ...data.traces.map((trace) => trace.duration_ms))),
              ['>Compare', (trace) => checkbox(trace.otel_trace_id)],
            ]}
            empty={isFiltered ? 'No trace matches.' : 'No trace is stored yet.'}
          />
          <Pager {...data} />
        </Card>
      )}
    </Await>
  );
}

/** An id in either spelling, by itself or within a link or a `traceparent` header. */
const WHOLE_ID = /\b([\da-f]{32}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})\b/i;

export function Traces() {
  const { get, all, set, searchWith } = useParameters();
  const [round, setRound] = useState(0);
  // Links from earlier releases have this name for it.
  useEffect(
    () => void (get('minutes') && set({ minutes: undefined, time_window_minutes: get('minutes') }, { replace: true })),
    [],
  );
  const [id] = WHOLE_ID.exec(get('trace_id')) ?? [];
  if (id) return <Redirect to={`/traces/${id.toLowerCase()}`} replace />;

  const search = searchWith({ page_size: '50', page: get('page'), compare: undefined });
  const attributes = all('attribute');
  return (
    <>
      <Heading title="Traces" aside={<button onClick={() => setRound(round + 1)}>Refresh</button>} />
      <div class="filters">
        <Field name="name" label="Span name" />
        <Field name="attribute" label="Attribute, such as user.id=42" />
        {attributes.slice(1).map((pair) => (
          <Chip label={pair} onRemove={() => set({ attribute: attributes.filter((other) => other !== pair) })} />
        ))}
        <Field name="min_duration_ms" label="Min ms" size="narrow" />
        <Field name="max_duration_ms" label="Max ms" size="narrow" />
        <ServiceChoice />
        <TimeRange />
        <Toggle name="error" label="Errors" />
        <Toggle name="race" label="Races" />
      </div>
      <div class="filters">
        <GroupFields />
        <Field name="trace_id" label="Trace id, or its beginning" />
      </div>
      {get('group_by') || get('sum') ? (
        <TraceGroupList key={round} search={search} />
      ) : (
        <List key={round} search={search} />
      )}
    </>
  );
}
