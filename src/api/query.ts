import { parseDuration } from '../core/insight/search-terms.js';
import type { Detection } from '../core/races/findings/accepted.js';
import { parseTraceId } from '../core/raceway-events/event.js';
import type { StoreReader } from '../store/store.js';
import type { SourceLink } from './findings/source-links.js';

/** The listener turns it into Raceway's envelope, with this status. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** A reply that is a file, not an envelope. */
export class Download {
  constructor(
    readonly name: string,
    readonly type: string,
    readonly text: string,
  ) {}
}

/** A request as plain data, which can cross to another thread. */
export interface QueryRequest {
  readonly params: Readonly<Record<string, string>>;
  readonly search: string;
}

export interface Sources {
  readonly store: StoreReader;
  readonly detection: Detection;
  readonly sourceLinks?: readonly SourceLink[];
}

/** Read routes by their paths below /api. Each returns the `data` of its reply. */
export type Queries = Record<string, (query: Query, sources: Sources) => Promise<unknown>>;

const MAX_PAGE_SIZE = 1000;

/** A request's parameters, checked as they are asked for. An empty one is no parameter. */
export class Query {
  readonly params: QueryRequest['params'];
  private readonly search: URLSearchParams;

  constructor({ params, search }: QueryRequest) {
    this.params = params;
    this.search = new URLSearchParams(search);
  }

  all(name: string): string[] {
    return this.search.getAll(name).filter(Boolean);
  }

  text(name: string): string | undefined {
    const [value, another] = this.all(name);
    if (another !== undefined) throw new ApiError(400, `${name} is given more than once`);
    return value;
  }

  whole(name: string, fallback: number): number {
    const value = this.text(name) ?? String(fallback);
    if (!/^[1-9]\d{0,14}$/.test(value)) throw new ApiError(400, `${name} must be a whole number from 1`);
    return Number(value);
  }

  /** In milliseconds. */
  duration(name: string): number | undefined {
    const value = this.text(name);
    const ms = value === undefined ? undefined : parseDuration(value);
    if (value !== undefined && ms === undefined)
      throw new ApiError(400, `${name} must be a number from 0, or a duration such as 1.5s`);
    return ms;
  }

  time(name: string): number | undefined {
    const value = this.text(name);
    const time = value === undefined ? undefined : /^\d{1,15}$/.test(value) ? Number(value) : Date.parse(value);
    if (Number.isNaN(time)) throw new ApiError(400, `${name} must be an RFC 3339 time, or milliseconds since 1970`);
    return time;
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const value = this.text(name)?.toLowerCase();
    const choice = choices.find((known) => known === value);
    if (value !== undefined && !choice) throw new ApiError(400, `${name} must be one of: ${choices.join(', ')}`);
    return choice;
  }

  flag(name: string): boolean | undefined {
    const value = this.choice(name, ['true', 'false']);
    return value && value === 'true';
  }

  page(size = 20) {
    const [page, limit] = [this.whole('page', 1), Math.min(this.whole('page_size', size), MAX_PAGE_SIZE)];
    const describe = (total: number) => ({ page, page_size: limit, total_pages: Math.ceil(total / limit) });
    return { offset: Math.min((page - 1) * limit, 2 ** 31), limit, describe };
  }

  /** The start of the last `time_window_minutes`. */
  since(): number {
    return Math.max(0, Date.now() - this.whole('time_window_minutes', 60) * 60_000);
  }

  /** `from` and `to`. `time_window_minutes` is another way to give `from`. */
  range(): { fromMs: number | undefined; toMs: number | undefined } {
    const fromMs = this.time('from') ?? (this.text('time_window_minutes') ? this.since() : undefined);
    return { fromMs, toMs: this.time('to') };
  }
}

export function traceIdOf(text: string | undefined): string {
  const id = text && parseTraceId(text);
  if (!id) throw new ApiError(400, 'a trace id is 32 hex digits or a UUID');
  return id;
}

export const rounded = (value: number): number => Math.round(value * 1000) / 1000;
