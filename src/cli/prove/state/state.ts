export type Cell = string | number | boolean | null;

export interface Row {
  /** What identifies it within one run, such as `id=7`. */
  readonly key: string | undefined;
  readonly cells: Readonly<Record<string, Cell>>;
}

/** The application's data at one moment, as rows by table, whatever it was read from. */
export type State = ReadonlyMap<string, readonly Row[]>;

/** The table of what `--observe` prints. */
export const OBSERVED = '';

const DAY_MS = 86_400_000;
const DATE = /\b\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?)?/g;
const TIME_OF_DAY = /\b\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\b/g;
const RANDOM_ID = /\b[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}\b/gi;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;

/** A cell keeps a random id, so that its replacement shows as a change. Its value is never compared. */
export const maskRandomIds = (text: string): string => text.replace(RANDOM_ID, '‹an id›');

/** Stands for a time or a random id. */
export const isMasked = (cell: Cell): boolean => typeof cell === 'string' && /‹.*›/.test(cell);

/** Builds a state. A JSON object becomes more columns, and a list a table of its own. Times count from `now`. */
export class StateBuilder {
  readonly state = new Map<string, Row[]>();

  constructor(private readonly now: number) {}

  /** JSON, JSON lines, or lines of text such as a database's shell prints. */
  addOutput(output: string): this {
    const whole = parseJson(output);
    if (Array.isArray(whole)) this.addList(OBSERVED, whole);
    else if (whole !== undefined) this.addRow(OBSERVED, whole, []);
    else {
      const lines = output.split('\n').filter((line) => /[\p{L}\d]/u.test(line));
      this.addList(
        OBSERVED,
        lines.map((line) => parseJson(line) ?? fieldsOf(this.masked(line))),
      );
    }
    return this;
  }

  private addList(table: string, items: readonly unknown[]): void {
    for (const item of items) this.addRow(table, item, isObject(item) ? ['id', '_id'].filter((id) => id in item) : []);
  }

  addRow(table: string, value: unknown, keyColumns: readonly string[]): void {
    const cells = Object.create(null) as Record<string, Cell>;
    const add = (column: string, raw: unknown) => {
      const member = typeof raw === 'string' ? (parseJson(raw) ?? raw) : raw;
      if (Array.isArray(member)) this.addList(dotted(table, column), member);
      else if (isObject(member)) for (const name in member) add(dotted(column, name), member[name]);
      else cells[column || 'value'] = this.cellOf(member, column);
    };
    add('', value);
    const parts = keyColumns.map((column) => [column, (value as Record<string, unknown>)[column]] as const);
    const isKeyed = parts.length > 0 && parts.every(([, part]) => part !== null);
    const key = isKeyed ? parts.map(([column, part]) => `${column}=${textOf(part)}`).join(',') : undefined;
    if (!this.state.has(table)) this.state.set(table, []);
    this.state.get(table)!.push({ key, cells });
  }

  private cellOf(value: unknown, column: string): Cell {
    if (value === null || value === undefined || typeof value === 'boolean') return value ?? null;
    const text = textOf(value);
    if (text === 'true' || text === 'false') return text === 'true';
    if (typeof value !== 'number' && !NUMBER.test(text)) return this.masked(text);
    const number = Number(text);
    const asTime = [1000, 1, 1e-3, 1e-6]
      .map((scale) => number * scale)
      .find((ms) => Math.abs(ms - this.now) < 400 * DAY_MS);
    if (asTime !== undefined) return this.day(asTime);
    if (/(_at|[a-z]At|[tT]imestamp)$/.test(column)) return '‹a time›';
    return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : '‹an id›';
  }

  /** Two runs may fall into one second, so comparing them does not reveal every time. */
  private masked(text: string): string {
    return text
      .replace(DATE, (date) => this.day(Date.parse(date.replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, '$1:00'))))
      .replace(TIME_OF_DAY, '‹a time›');
  }

  /** Whole days are kept, so that a subscription that was extended once instead of twice still shows. */
  private day(ms: number): string {
    const days = Math.round((ms - this.now) / DAY_MS);
    return Math.abs(days) > 1 ? `‹${days > 0 ? `in ${days} days` : `${-days} days ago`}›` : '‹a time›';
  }
}

export const dotted = (outer: string, inner: string): string => (outer && inner ? `${outer}.${inner}` : outer + inner);

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

/** Only an object or a list. */
export function parseJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function textOf(value: unknown): string {
  return isObject(value) ? JSON.stringify(value) : String(value);
}

/** A field is named by the `name=` or `name:` before it, or else by its place. */
function fieldsOf(line: string): Record<string, string> {
  const fields = [...line.matchAll(/(?:(\w+)\s*[=:]\s*)?((?:‹[^›]*›|[^\s|,;=:])+)/g)];
  const result: Record<string, string> = {};
  for (const [place, [, name, value]] of fields.entries()) {
    const unnamed = fields.length === 1 ? 'value' : `column ${place + 1}`;
    result[name && !(name in result) ? name : unnamed] = value!;
  }
  return result;
}
