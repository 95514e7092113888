// What makes any prediction more or less worth a look, beside what its own rule says.
import { type Access, heldSince } from '../history/access.js';
import { snakeCase } from '../history/cells.js';
import { NO_COMMIT } from '../history/change.js';
import { purposeOf } from '../history/purpose.js';
import type { RequestFacts } from '../race.js';
import { fact } from './facts.js';
import type { PredictionRecord } from './prediction.js';

const WIDE_WINDOW_MS = 100;
/** Node runs one callback at a time, and anything that it waits for takes longer than this. */
const ONE_CALLBACK_MS = 0.5;
/** Too little to change a risk. They only break ties. */
const VALUABLES = /stock|inventor|quantit|voucher|coupon|balance|credit|payment|wallet|seat|booking/;

export function signalsFor(
  write: Access,
  request: RequestFacts,
  pattern: string,
  isNode: boolean,
): PredictionRecord['signals'] {
  const [read, { basis, doubt } = {}] = [write.read!, write.inferred?.change];
  const purpose = purposeOf(basis?.table ?? pattern);
  const windowMs = (write.inferred?.ran ?? write).from - read.to;
  const isRereadSafely = basis?.isRereadIsolated || heldSince(write.reread, write).some(({ shared }) => !shared);
  const isOneCallback =
    isNode && !write.inferred && !write.lock && write.spanId === read.spanId && windowMs < ONE_CALLBACK_MS;
  const signals: [holds: unknown, points: number, text: string, fact?: string][] = [
    [purpose, -3, `By its name, this is a ${purpose}.`],
    [basis?.isPrivate, -1, "It is about one user's own rows, so only that user's requests can collide."],
    // An ORM that saves a whole object may well save the one that it loaded first.
    [
      isRereadSafely,
      basis?.isWholeRow ? 0 : -2,
      'It reads the row again under a lock, which is safe if it uses only what that read returned.',
    ],
    [doubt === NO_COMMIT, -2, 'The spans do not show that the write took effect.'],
    [isOneCallback, -2, 'The read and the write seem to be in one callback, which Node does not interrupt.'],
    [windowMs >= WIDE_WINDOW_MS, 0.5, `The window between the two is wide: ${Math.round(windowMs)} ms.`],
    [VALUABLES.test(snakeCase(pattern)), 0.25, ''],
    [
      read.inferred,
      2,
      'This route has refused other requests on that read.',
      fact.refusal(request, read.inferred?.shape ?? ''),
    ],
    [!write.lock, 2, 'Different users write the same row.', fact.shared(pattern)],
    [
      write.inferred,
      -4,
      'The database has refused such writes, so its isolation level protects them.',
      fact.isolation(request),
    ],
  ];
  return signals.flatMap(([holds, points, text, fact]) => (holds ? { points, text, fact } : []));
}
