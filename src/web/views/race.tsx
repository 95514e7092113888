import { Link } from 'wouter-preact';
import type { Finding } from '../../core/races/findings/finding.js';
import type { AccessView, Example } from '../../core/races/findings/occurrence.js';
import { useApi } from '../api.js';
import { duration, percent, plural, RACE_NAMES, text, values } from '../format.js';
import { Ago, Await, Badge, Card, Heading, Service } from '../parts/basics.js';
import { CaptureHere } from '../parts/capture-here.js';
import { Choice, useParameters } from '../parts/filters.js';
import { TraceLinks } from '../parts/trace-links.js';
import { SeverityBadge } from './races.js';

const SIDES = ['A', 'B'] as const;

const MEANINGS = {
  confirmed: 'The values, or a deadlock, prove it',
  likely: 'The order or the overlap was seen',
  possible: 'The data cannot settle it',
};

const verbOf = ({ access }: AccessView) => (access === 'Lock' ? 'Locks' : access.endsWith('Read') ? 'Reads' : 'Writes');

export function Race({ id }: { id: string }) {
  const finding = useApi<Finding>(`/api/races/${encodeURIComponent(id)}`);
  const chosen = useParameters().get('example');
  return (
    <Await on={finding}>
      {(race) => {
        const example = race.examples.find(({ key }) => key === chosen) ?? race.examples[0]!;
        const options = race.examples.map(
          ({ key, time }, index) =>
            [index ? key : '', `Example ${index + 1}, ${new Date(time).toLocaleTimeString()}`] as const,
        );
        return (
          <>
            <Heading
              title={`${RACE_NAMES[race.type]} on ${example.variable}`}
              back={['/', 'Races']}
              aside={options.length > 1 && <Choice name="example" label="Example" options={options} />}
            >
              <SeverityBadge finding={race} />
              <span class={`confidence ${example.confidence}`} title={MEANINGS[example.confidence]}>
                {example.confidence}
              </span>
              <span>
                Seen {race.count === 1 ? 'once' : plural(race.count, 'time')}, last <Ago time={race.last_seen} />
              </span>
              <span>
                Id <code>{race.id}</code>
              </span>
              {race.silenced && <Badge>Accepted: {race.silenced}</Badge>}
            </Heading>
            <div class="summary">
              <section>
                <h2>What happened</h2>
                <p>{example.explanation}</p>
              </section>
              <section class="fix">
                <h2>How to fix it</h2>
                <p>{example.suggestion}</p>
              </section>
            </div>
            <Card>
              <Strip example={example} />
              <Steps example={example} />
            </Card>
          </>
        );
      }}
    </Await>
  );
}

/** The two sides to scale on one axis. The steps below say the same in words. */
function Strip({ example: { accesses } }: { example: Example }) {
  const end = Math.max(...accesses.map((step) => step.committed_ms ?? step.offset_ms + step.duration_ms), 0.001);
  const at = (ms: number) => percent(Math.min(1.03, Math.max(-0.03, ms / end)));
  const span = (from: number, to: number) => ({ left: at(from), right: `calc(100% - ${at(to)})` });
  return (
    <div class="strip" aria-hidden="true">
      {SIDES.map((side) => {
        const own = accesses.filter((step) => step.side === side);
        const locks = new Map(own.flatMap((step) => step.locks).map((lock) => [`${lock.id} ${lock.offset_ms}`, lock]));
        const last = own.at(-1)!;
        return (
          <div class={`lane side-${side}`}>
            <span class="letter">{side}</span>
            <div class="track">
              <span
                class="window"
                style={span(own[0]!.offset_ms, last.committed_ms ?? last.offset_ms + last.duration_ms)}
              />
              {[...locks.values()].slice(0, 4).map((lock) => (
                <span class="hold" style={span(lock.offset_ms, lock.offset_ms + lock.duration_ms)}>
                  {lock.id}
                </span>
              ))}
              {own.map((step) => (
                <span
                  class={`pin ${verbOf(step).toLowerCase()} ${step.lost ? 'lost' : ''}`}
                  style={{ left: at(step.offset_ms) }}
                >
                  {verbOf(step)[0]}
                </span>
              ))}
            </div>
          </div>
        );
      })}
      <div class="axis">
        {[0, 0.25, 0.5, 0.75, 1].map((share) => (
          <span style={{ left: percent(share) }}>{duration(share * end)}</span>
        ))}
      </div>
    </div>
  );
}

function Steps({ example: { accesses } }: { example: Example }) {
  return (
    <div class="steps">
      <div class="step parties">
        {SIDES.map((side) => {
          const {
            route,
            service,
            trace_id: traceId,
            span_id: spanId,
          } = accesses.findLast((step) => step.side === side)!;
          return (
            <div class={`party side-${side}`}>
              <h2>
                <span class="letter">{side}</span>
                {route}
              </h2>
              <div class="facts">
                <Service name={service} />
                <Link href={`/traces/${traceId}?span=${spanId}`}>Trace {traceId.slice(0, 8)}</Link>
                <TraceLinks traceId={traceId} />
              </div>
            </div>
          );
        })}
      </div>
      <ol>
        {accesses.map((step) => (
          <Step step={step} held={locksAround(step, accesses)} />
        ))}
      </ol>
    </div>
  );
}

/** In a lock-order finding the steps are the locks themselves, and a side still holds its first when it takes its second. */
function locksAround(step: AccessView, all: readonly AccessView[]): string[] {
  if (step.access !== 'Lock') return step.locks.map(({ id, shared }) => (shared ? `${id} (shared)` : id));
  return all.slice(0, all.indexOf(step)).flatMap(({ side, variable }) => (side === step.side ? variable : []));
}

function Step({ step, held }: { step: AccessView; held: readonly string[] }) {
  const { side, statement, location, lost, new_value: value } = step;
  const columns =
    statement &&
    typeof value === 'object' &&
    Object.entries(value ?? {}).map(([column, item]) => `${column} = ${text(item)}`);
  return (
    <li class="step">
      <span class="when">{duration(step.offset_ms)}</span>
      <div class={`deed side-${side} ${lost ? 'lost' : ''}`}>
        <p>
          <span class="hidden">{side} </span>
          <b>{verbOf(step)}</b>
          <code class="value">
            {step.access === 'Lock' ? step.variable : columns ? columns.join(', ') : values(step)}
          </code>
          {lost && <Badge tone="critical">Lost</Badge>}
          {statement && <code class="statement">{statement}</code>}
        </p>
        <div class="facts">
          {location && <code>{location}</code>}
          {location && <CaptureHere service={step.service} location={location} />}
          {held.slice(0, 4).map((lock) => (
            <span>holding {lock}</span>
          ))}
          {step.committed_ms !== undefined && <span>committed at {duration(step.committed_ms)}</span>}
        </div>
      </div>
    </li>
  );
}
