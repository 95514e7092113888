import { useEffect, useState } from 'preact/hooks';
import { Link, Redirect } from 'wouter-preact';
import type { FoundTraces } from '../../api/traces.js';
import { useApi } from '../api.js';
import { count, duration, plural } from '../format.js';
import { Ago, Await, Badge, Card, type Column, Heading, Meter, Service, Table } from '../parts/basics.js';
import { Chip, Choice, Field, Pager, ServiceChoice, Toggle, usePair } from '../parts/filters.js';
import { useParameters } from '../parts/parameters.js';
import { TimeRange } from '../parts/time-range.js';
import { GroupFields, TraceGroupList } from './trace-groups.js';
import { shortIdIn, wholeIdsIn } from './trace-id.js';
import { withSearchError } from './trace-search-errors.js';

type FoundTrace = FoundTraces['traces'][number];

function columnsFor(longest: number): Column<FoundTrace>[] {
  return [
    [
      'Trace',
      ({ matching_span_id: span, ...trace }) => (
        <Link href={`/traces/${trace.otel_trace_id}${span ? `?span=${span}` : ''}`} class="lead">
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
    [
      '>Spans',
      (trace) => `${trace.matching_spans ? `${count(trace.matching_spans)} of ` : ''}${count(trace.span_count)}`,
    ],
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

function titleOf({ total_is_estimate: isEstimate, total_spans: spans, total_traces: traces }: FoundTraces): string {
  const spansIn = spans === undefined ? '' : `${plural(spans, 'span')} in `;
  return `${isEstimate ? 'About ' : ''}${spansIn}${plural(traces, 'trace')}`;
}

function List({ search }: { search: string }) {
  const list = useApi<FoundTraces>(`/api/traces${search}`);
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
    <Await on={withSearchError(list, search)}>
      {(data) => (
        <Card title={titleOf(data)} aside={aside}>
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

/** The filters that links bring along, which have no field. */
const LINKED_FILTERS: Record<string, (value: string) => string> = {
  operation: (name) => `Operation ${name}`,
  span_error: (failed) => (failed === 'false' ? 'Spans that did not fail' : 'Failed spans'),
  span_min_duration_ms: (text) => `Spans of ${Number(text) >= 0 ? duration(Number(text)) : text} or more`,
  group: (pair) => pair.replace(/^([^=]*)=$/, '$1 is not set'),
};

function FilterChips() {
  const { all, set } = useParameters();
  const chip = (name: string, value: string, label: string) => (
    <Chip label={label} onRemove={() => set({ [name]: all(name).filter((other) => other !== value) })} />
  );
  const chips = [
    ...all('attribute')
      .slice(1)
      .map((pair) => chip('attribute', pair, pair)),
    ...Object.entries(LINKED_FILTERS).flatMap(([name, labelOf]) =>
      all(name).map((value) => chip(name, value, labelOf(value))),
    ),
  ];
  return chips.length > 0 ? <div class="filters chips">{chips}</div> : null;
}

export function Traces() {
  const { get, set, searchWith } = useParameters();
  const [round, setRound] = useState(0);
  // Links from earlier releases have this name for it.
  useEffect(
    () => void (get('minutes') && set({ minutes: undefined, time_window_minutes: get('minutes') }, { replace: true })),
    [],
  );
  const [id] = wholeIdsIn(get('trace_id'));
  if (id) return <Redirect to={`/traces/${id}`} replace />;

  const idStart = shortIdIn(get('trace_id')) ?? get('trace_id');
  const search = searchWith({ page_size: '50', page: get('page'), compare: undefined, trace_id: idStart });
  return (
    <>
      <Heading title="Traces" aside={<button onClick={() => setRound(round + 1)}>Refresh</button>} />
      <div class="filters">
        <Field name="name" label="Span name" />
        <Field name="attribute" label="Attribute, such as user.id=42" />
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
      <FilterChips />
      {get('group_by') || get('sum') ? (
        <TraceGroupList key={round} search={search} />
      ) : (
        <List key={round} search={search} />
      )}
    </>
  );
}
