import type { ComponentChildren } from 'preact';
import { Link } from 'wouter-preact';
import type { Loaded } from '../api.js';
import { useListUrl } from '../navigation/history.js';
import { Await, Card, Heading } from './basics.js';

const KINDS = {
  race: ['/', 'Races', 'A finding without a status or a note goes when it has not been seen for the retention time.'],
  prediction: [
    '/predictions',
    'Predictions',
    'A prediction goes when its request has not been seen for the retention time.',
  ],
  trace: [
    '/traces',
    'Traces',
    'A trace appears a few seconds after its last span. It may also have been sampled away, or have expired.',
  ],
  snapshot: ['/snapshots', 'Snapshots', 'A snapshot is kept for 30 days, or until newer ones need its room.'],
} as const;

interface Subject {
  readonly kind: keyof typeof KINDS;
  readonly id: string;
}

/** An id that is malformed gets 400, and one that is unknown 404. */
export const isUnknown = ({ status }: Loaded<unknown>): boolean => status === 400 || status === 404;

function NotFound({ kind, id }: Subject) {
  const [path, name, reason] = KINDS[kind];
  return (
    <>
      <Heading title={`No such ${kind}`} back={[path, name]} />
      <Card>
        <div class="body stack">
          <p>
            No {kind} here has the id <code>{id}</code>. Check that the link is whole.
          </p>
          <p>{reason}</p>
          <p>
            <Link href={useListUrl(path)}>See the {name.toLowerCase()} that are stored</Link>
          </p>
        </div>
      </Card>
    </>
  );
}

/** `Await` for the view of one thing, which has a page of its own if nothing has that id. */
export function AwaitItem<T>({
  on,
  children,
  ...subject
}: Subject & { on: Loaded<T>; children: (data: T) => ComponentChildren }) {
  return on.data === undefined && isUnknown(on) ? <NotFound {...subject} /> : <Await on={on}>{children}</Await>;
}
