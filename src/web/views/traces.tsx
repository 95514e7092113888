import { useMemo } from 'preact/hooks';
import { Link } from 'wouter-preact';
import type { ListedTrace } from '../../api/traces.js';
import { useApi } from '../api.js';
import { count, duration, percent, plural } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Service, Table } from '../parts/basics.js';
import { Choice, Field, Pager, ServiceChoice, Toggle, useParameters } from '../parts/filters.js';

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
      (trace) => (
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
          <span class="meter">
            <span style={{ width: percent(trace.duration_ms / longest) }} />
          </span>
        </>
      ),
    ],
    ['>Started', (trace) => <Ago time={trace.first_timestamp} />],
  ];
}

export function Traces() {
  const { search, get } = useParameters();
  const path = useMemo(() => {
    const parameters = new URLSearchParams(search);
    if (get('minutes')) parameters.set('from', String(Date.now() - Number(get('minutes')) * 60_000));
    return `/api/traces?page_size=50&${parameters}`;
  }, [search]);
  const list = useApi<TraceList>(path);
  return (
    <>
      <Heading title="Traces" aside={<button onClick={list.reload}>Refresh</button>}>
        <span role="status">
          {list.data && `${list.data.total_is_estimate ? 'About ' : ''}${plural(list.data.total_traces, 'trace')}`}
        </span>
      </Heading>
      <div class="filters">
        <Field name="name" label="Span name" />
        <Field name="attribute" label="Attribute, such as user.id=42" />
        <Field name="min_duration_ms" label="Min ms" size="narrow" />
        <Field name="max_duration_ms" label="Max ms" size="narrow" />
        <ServiceChoice />
        <Choice
          name="minutes"
          label="Time"
          options={[
            ['', 'Any time'],
            ['5', 'Last 5 minutes'],
            ['60', 'Last hour'],
            ['1440', 'Last day'],
          ]}
        />
        <Choice
          name="sort"
          label="Order"
          options={[
            ['', 'Newest first'],
            ['slowest', 'Slowest first'],
          ]}
        />
        <Toggle name="error" label="Errors" />
        <Toggle name="race" label="Races" />
      </div>
      <Await on={list}>
        {(data) => (
          <Card>
            <Table
              label="Traces"
              rows={data.traces}
              columns={columnsFor(Math.max(0.001, ...data.traces.map((trace) => trace.duration_ms)))}
              empty={search ? 'No trace matches.' : 'No trace is stored yet.'}
            />
            <Pager {...data} />
          </Card>
        )}
      </Await>
    </>
  );
}
