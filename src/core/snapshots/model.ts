// What the bridge and an application tell each other. The names are those of TraceKit's SDKs, with a few added.
export type Plain = string | number | boolean | null | Plain[] | { [key: string]: Plain };

export interface Breakpoint {
  readonly id: string;
  readonly service_name: string;
  readonly file_path: string;
  readonly function_name: string;
  readonly label: string;
  readonly line_number: number;
  readonly condition: string;
  readonly mode: 'snapshot' | 'logpoint';
  readonly log_template: string;
  /** Zero for no limit. */
  readonly max_captures: number;
  /** How many levels of each variable are kept. Without it, the application decides. */
  readonly max_depth?: number | undefined;
  readonly capture_count: number;
  readonly expire_at: string;
  readonly enabled: boolean;
  /** `code`: an application registered a call of its own. Only one set through the `api` can stop at any line. */
  readonly origin: 'api' | 'code';
  /** What an application last said of it. */
  readonly status: Status | '';
  /** With the status `unknown_variable`: the names in its condition that were not in scope. */
  readonly unknown_variables?: readonly string[] | undefined;
  readonly created_at: string;
}

export const MAX_CAPTURE_DEPTH = 10;

export const STATUSES = ['armed', 'not_loaded', 'never_runs', 'too_hot', 'unknown_variable'] as const;
export type Status = (typeof STATUSES)[number];

export interface Capture {
  readonly breakpoint_id: string;
  readonly service_name: string;
  readonly file_path: string;
  readonly function_name: string;
  readonly label: string;
  readonly line_number: number;
  readonly variables: Record<string, Plain>;
  /** A logpoint's output. */
  readonly message: string;
  readonly stack_trace: string;
  readonly trace_id: string;
  readonly span_id: string;
  readonly request_context: Record<string, Plain>;
  /** The application's `deployment.environment.name`. Empty if it has none, and absent in older snapshots. */
  readonly environment?: string;
  readonly captured_at: string;
}

export interface Snapshot extends Capture {
  readonly id: string;
}

export function isLive(
  { enabled, expire_at: expiry, max_captures: most, capture_count: count }: Breakpoint,
  now: number,
): boolean {
  return enabled && now < Date.parse(expiry) && (most === 0 || count < most);
}
