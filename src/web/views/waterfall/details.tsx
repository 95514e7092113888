import { Link } from 'wouter-preact';
import type { SpanDetail } from '../../../api/span-view.js';
import { duration, text } from '../../format.js';
import { Failure, Pairs, Service } from '../../parts/basics.js';
import type { Span } from './tree.js';

const asText = (pairs: object) => Object.fromEntries(Object.entries(pairs).map(([key, value]) => [key, text(value)]));

export function Details({
  span,
  detail,
  error,
  onClose,
}: {
  span: Span;
  detail: SpanDetail | undefined;
  error: string | undefined;
  onClose: () => void;
}) {
  return (
    <aside class="card details" aria-label="The selected span">
      <header>
        <h2>{span.name || '(no name)'}</h2>
        <button onClick={onClose} aria-label="Close">
          ✕
        </button>
      </header>
      <div class="body stack" tabIndex={0}>
        <div class="facts">
          <Service name={span.service} />
          <span>{span.kind}</span>
          <span>
            {duration(span.duration_ms)}, from {duration(span.start_ms)}
          </span>
          {span.race_id && <Link href={`/races/${span.race_id}`}>See its race</Link>}
        </div>
        <Failure error={error} />
        {detail?.status_message && <p class="failure">{detail.status_message}</p>}
        {span.anomaly && <p class="notice warning">{span.anomaly}.</p>}
        {span.skew_ms !== 0 && (
          <p class="notice">
            Drawn {duration(Math.abs(span.skew_ms))} {span.skew_ms > 0 ? 'later' : 'earlier'} than its host's clock
            says, so that it fits its caller.
          </p>
        )}
        {detail && (
          <>
            <h3>Attributes</h3>
            <Pairs of={{ 'span id': span.span_id, ...asText(detail.attributes) }} />
            {detail.events.slice(0, 200).map((event) => (
              <>
                <h3>
                  {event.name} <span class="faint">at {duration(event.offset_ms)}</span>
                </h3>
                <Pairs of={asText(event.attributes)} />
              </>
            ))}
            {detail.links.map((link) => (
              <Link href={`/traces/${link.trace_id}?span=${link.span_id}`}>
                Linked span in {link.trace_id.slice(0, 8)}
              </Link>
            ))}
            <h3>Resource</h3>
            <Pairs of={asText(detail.resource)} />
          </>
        )}
      </div>
    </aside>
  );
}
