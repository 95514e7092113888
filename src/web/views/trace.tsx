import { Link } from 'wouter-preact';
import type { AccessView } from '../../api/span-view.js';
import type { TraceData } from '../../api/traces.js';
import { download, useApi } from '../api.js';
import { duration, plural, RACE_NAMES, values } from '../format.js';
import { useAction } from '../parts/action.js';
import { Ago, Await, Badge, Card, type Column, Failure, Heading, Quiet, Service, Table } from '../parts/basics.js';
import { AwaitItem } from '../parts/not-found.js';
import { useParameters } from '../parts/parameters.js';
import { TraceLinks } from '../parts/trace-links.js';
import { Sankey } from './sankey.js';
import { TraceCompare } from './trace-compare.js';
import { Durations } from './trace-durations.js';
import { Waterfall } from './waterfall/waterfall.js';

const TABS = { '': 'Waterfall', flow: 'Where the time went', variables: 'Variables', compare: 'Compare' };
const FORMATS = { otlp: 'OTLP JSON', events: 'Raceway events', mermaid: 'Mermaid', sankey: 'Sankey text' };
const MAX_TRAIL = 500;

export function Trace({ id }: { id: string }) {
  const path = `/api/traces/${encodeURIComponent(id)}`;
  const loaded = useApi<TraceData>(`${path}/spans?accesses=false`);
  const { get, set } = useParameters();
  const { run, error } = useAction();
  const save = (format: string) => run(() => download(`${path}/download?format=${format}`), format);
  const downloads = (
    <div class="group" role="group" aria-label="Download">
      <span>Download</span>
      {Object.entries(FORMATS).map(([format, name]) => (
        <button onClick={() => save(format)}>{name}</button>
      ))}
    </div>
  );
  return (
    <AwaitItem on={loaded} kind="trace" id={id}>
      {(data) => (
        <>
          <Heading title={data.trace.name || '(no name)'} back={['/traces', 'Traces']} aside={downloads}>
            <Durations {...data} />
            <span>{plural(data.trace.span_count, 'span')}</span>
            <Ago time={data.trace.first_timestamp} />
            <code>{data.trace.otel_trace_id}</code>
            <TraceLinks traceId={data.trace.otel_trace_id} />
          </Heading>
          <Failure error={error} />
          {data.races.map((race) => (
            <Link href={`/races/${race.id}`} class={`notice ${race.severity}`}>
              {RACE_NAMES[race.type]} on <code>{race.variable}</code> →
            </Link>
          ))}
          <nav class="tabs" aria-label="Views of the trace">
            {Object.entries(TABS).map(([tab, name]) => (
              <button aria-pressed={get('tab') === tab} onClick={() => set({ tab })}>
                {name}
              </button>
            ))}
          </nav>
          {get('tab') === 'flow' ? (
            <Card>
              <Sankey flow={data.flow} />
            </Card>
          ) : get('tab') === 'variables' ? (
            <Variables path={path} />
          ) : get('tab') === 'compare' ? (
            <TraceCompare data={data} />
          ) : (
            <Waterfall path={path} spans={data.spans} />
          )}
        </>
      )}
    </AwaitItem>
  );
}

function Variables({ path }: { path: string }) {
  return <Await on={useApi<TraceData>(`${path}/spans`)}>{(data) => <Trails {...data} />}</Await>;
}

const OPTIONAL_COLUMNS: Column<AccessView>[] = [
  ['Locks', ({ locks }) => locks.join(', ')],
  ['Order', (entry) => !entry.follows_previous && <Badge tone="warning">not ordered after the one above</Badge>],
  ['Location', ({ location }) => location && <code>{location}</code>],
];

const columnsWithContent = (trail: readonly AccessView[]) => OPTIONAL_COLUMNS.filter(([, cell]) => trail.some(cell));

function Trails({ spans, accesses, trace }: TraceData) {
  if (accesses.length === 0)
    return (
      <Card>
        <Quiet>This trace touches no variable, row or key.</Quiet>
      </Card>
    );
  const columns: Column<AccessView>[] = [
    ['>At', (entry) => duration(entry.offset_ms)],
    [
      'Access',
      (entry) => (
        <>
          {entry.access} {entry.is_race && <Badge tone="critical">race</Badge>}
        </>
      ),
    ],
    ['Value', (entry) => <code>{entry.statement ?? values(entry)}</code>],
    [
      'Span',
      ({ span }) => (
        <>
          <Service name={spans[span]!.service} />
          <Link href={`/traces/${trace.otel_trace_id}?span=${spans[span]!.span_id}`}>
            {spans[span]!.name || '(no name)'}
          </Link>
        </>
      ),
    ],
  ];
  const variables = [...new Set(accesses.map(({ variable }) => variable))];
  return (
    <div class="stack trails">
      {variables.slice(0, 100).map((variable) => {
        const trail = accesses.filter((entry) => entry.variable === variable);
        return (
          <Card title={variable} aside={trail.length > MAX_TRAIL && `The first ${MAX_TRAIL} of ${trail.length}`}>
            <Table
              label={`Accesses to ${variable}`}
              rows={trail.slice(0, MAX_TRAIL)}
              columns={[...columns, ...columnsWithContent(trail)]}
            />
          </Card>
        );
      })}
      {variables.length > 100 && <Quiet>And {variables.length - 100} more variables, which the download has.</Quiet>}
    </div>
  );
}
