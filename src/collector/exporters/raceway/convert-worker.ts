// Turns traces into events on a thread of its own, since that orders their spans and reads their SQL.
import { Trace } from '../../../core/races/evidence/trace.js';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import type { Rules } from '../../../core/races/race.js';
import { findingEvents } from '../../../core/raceway-events/findings.js';
import { toEvents } from '../../../core/raceway-events/from-spans.js';
import { serialise } from '../../../core/raceway-events/serialise.js';
import { serve } from '../../../util/thread.js';
import type { TraceFailure } from '../../isolation/skip-list.js';
import { TooExpensive, type TraceJob, UnpackedTraces } from '../../isolation/trace-job.js';

const MAX_BYTES = 128 * 2 ** 20;

export interface ConvertJob extends TraceJob {
  readonly rules: Rules;
  /** The traces that are sent even if they change no state, each with its races. */
  readonly wanted: ReadonlyMap<string, readonly Occurrence[]>;
  /** Of the events that were `asked` about before, those that the server has. */
  readonly sent: ReadonlySet<string>;
}

export interface Converted {
  /** The events as JSON, end to end, and the size of each. */
  readonly bytes: Uint8Array;
  readonly sizes: number[];
  /** Events that would be parents if the server had them. */
  readonly asked: string[];
  readonly failures: TraceFailure[];
}

export class ConvertService {
  constructor(private readonly report: (progress: number) => void) {}

  convert(job: ConvertJob): Converted {
    const [texts, asked]: [Buffer[], string[]] = [[], []];
    const wasSent = (id: string) => job.sent.has(id) || (asked.push(id), false);
    let total = 0;
    const failures = new UnpackedTraces(job).each(this.report, ({ id, spans }) => {
      const events = toEvents(new Trace(id, spans), job.rules, wasSent);
      const races = job.wanted.get(id);
      if (!races && !events.some(({ kind }) => 'StateChange' in kind)) return;
      let size = 0;
      const own = events.concat(findingEvents(events.at(-1)!, races ?? [])).map((event) => {
        const text = Buffer.from(serialise(event));
        if (total + (size += text.length) > MAX_BYTES) throw new TooExpensive('its events are too large');
        return text;
      });
      total += size;
      for (const text of own) texts.push(text);
    });
    return { bytes: Buffer.concat(texts), sizes: texts.map(({ length }) => length), asked, failures };
  }
}

serve((_setup, report) => new ConvertService(report));
