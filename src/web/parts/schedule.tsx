import { Link } from 'wouter-preact';
import type { Step as ShownStep } from '../../api/findings/steps.js';
import type { AccessView, Example } from '../../core/races/findings/occurrence.js';
import type { Certainty } from '../../core/races/race.js';
import { duration, percent, text, values } from '../format.js';
import { Badge, Service } from './basics.js';
import { CaptureHere } from './capture-here.js';
import { TraceLinks } from './trace-links.js';

interface Props {
  readonly example: Example<Certainty>;
}

/** Of a deadlock, only the side that the database aborted may be known. */
const sidesOf = (accesses: readonly AccessView[]) => [...new Set(accesses.map(({ side }) => side))].sort();

const verbOf = ({ access }: AccessView) => (access === 'Lock' ? 'Locks' : access.endsWith('Read') ? 'Reads' : 'Writes');

const lockedBy = ({ row, variable }: ShownStep) => (row ? `${row} row of ${variable}` : variable);

/** What each request did and when, in a race that happened or in one that could. */
export const Schedule = ({ example }: Props) => (
  <>
    {example.accesses.length > 1 && <Strip example={example} />}
    <Steps example={example} />
  </>
);

/** The sides to scale on one axis. The steps below say the same in words. */
function Strip({ example: { accesses } }: Props) {
  const end = Math.max(...accesses.map((step) => step.committed_ms ?? step.offset_ms + step.duration_ms), 0.001);
  const at = (ms: number) => percent(Math.min(1.03, Math.max(-0.03, ms / end)));
  const span = (from: number, to: number) => ({ left: at(from), right: `calc(100% - ${at(to)})` });
  return (
    <div class="strip" aria-hidden="true">
      {sidesOf(accesses).map((side) => {
        const own = accesses.filter((step) => step.side === side);
        const locks = new Map(own.flatMap((step) => step.locks).map((lock) => [`${lock.id} ${lock.offset_ms}`, lock]));
        const last = own.at(-1)!;
        const holds = [...locks.values()].slice(0, 4);
        return (
          <div class={`lane side-${side}`}>
            <span class="letter">{side}</span>
            <div class="track">
              <span
                class="window"
                style={span(own[0]!.offset_ms, last.committed_ms ?? last.offset_ms + last.duration_ms)}
              />
              {own.map((step) => (
                <span
                  class={`pin ${verbOf(step).toLowerCase()} ${step.lost ? 'lost' : ''}`}
                  style={{ left: at(step.offset_ms) }}
                >
                  {verbOf(step)[0]}
                </span>
              ))}
            </div>
            {holds.map((lock) => (
              <div class="holding">
                <span class="hold" style={span(lock.offset_ms, lock.offset_ms + lock.duration_ms)} />
                <span class="lock">{lock.id}</span>
              </div>
            ))}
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

function Steps({ example: { accesses, confidence, is_imported: isImported } }: Props) {
  const [sides, isPredicted] = [sidesOf(accesses), confidence === 'predicted'];
  const harmOf = (step: AccessView) => {
    if (step.lost) return isPredicted ? 'Would be lost' : 'Lost';
    return sides.length === 1 && step === accesses.at(-1) ? 'Aborted' : undefined;
  };
  return (
    <div class={`steps ${sides.length === 1 ? 'one-sided' : ''}`}>
      <div class="step parties">
        {sides.map((side) => {
          const {
            route,
            service,
            version,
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
                {version && <span>{version}</span>}
                {isPredicted && side === 'B' ? (
                  <span>A second request like A, which has not been seen</span>
                ) : isImported ? (
                  <span>From an imported report</span>
                ) : (
                  <>
                    <Link href={`/traces/${traceId}?span=${spanId}`}>Trace {traceId.slice(0, 8)}</Link>
                    <TraceLinks traceId={traceId} />
                  </>
                )}
              </div>
            </div>
          );
        })}
      </div>
      <ol>
        {accesses.map((step) => (
          <Step step={step} held={locksAround(step, accesses)} harm={harmOf(step)} />
        ))}
      </ol>
      {sides.length === 1 && (
        <p class="faint">
          The other transaction is not known. It may belong to a program that sends no spans, or its values may be
          hidden.
        </p>
      )}
    </div>
  );
}

/** In a lock-order finding the steps are the locks themselves, and a side still holds its first when it takes its second. */
function locksAround(step: AccessView, all: readonly AccessView[]): string[] {
  if (step.access !== 'Lock') return step.locks.map(({ id, shared }) => (shared ? `${id} (shared)` : id));
  return all.slice(0, all.indexOf(step)).flatMap((earlier) => (earlier.side === step.side ? lockedBy(earlier) : []));
}

function Step({ step, held, harm }: { step: ShownStep; held: readonly string[]; harm: string | undefined }) {
  const { side, statement, location, source_url: source, lost, new_value: value } = step;
  const columns =
    statement &&
    typeof value === 'object' &&
    Object.entries(value ?? {}).map(([column, item]) => `${column} = ${text(item)}`);
  return (
    <li class="step">
      <span class="when">{duration(step.offset_ms)}</span>
      <div class={`deed side-${side} ${lost ? 'lost' : ''}`}>
        <p>
          <span class="letter">{side} </span>
          <b>{verbOf(step)}</b>
          <code class="value">
            {step.access === 'Lock' ? lockedBy(step) : columns ? columns.join(', ') : values(step)}
          </code>
          {harm && <Badge tone="critical">{harm}</Badge>}
          {statement && <code class="statement">{statement}</code>}
        </p>
        <div class="facts">
          {source ? (
            <a class="source" href={source} target={source.startsWith('http') ? '_blank' : undefined} rel="noreferrer">
              <code>{location}</code>
            </a>
          ) : (
            location && <code>{location}</code>
          )}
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
