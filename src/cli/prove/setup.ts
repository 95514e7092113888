import type { Background } from './background.js';
import type { ShowCell } from './judge.js';
import type { Effort } from './options.js';
import type { SpanLog } from './span-log.js';
import type { Measure } from './state/measures.js';
import type { Sender } from './trial.js';

/** What all the trials of a session share. */
export interface SharedSetup {
  readonly client: Sender;
  readonly spans: SpanLog;
  readonly background: Background;
  readonly isIgnored: (measure: Measure) => boolean;
  readonly show: ShowCell;
  readonly pause: (ms: number) => Promise<void>;
  /** Undefined if the application was running already. */
  readonly restart?: (() => Promise<void>) | undefined;
}

export type Setup = SharedSetup & Effort;
