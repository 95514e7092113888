import { asText, type Attributes, type Value } from '../otlp/values.js';
import { type Slot, unmasked } from './tokens.js';

const PREFIX = 'db.query.parameter.';

interface Recorded {
  readonly byPosition: readonly (string | undefined)[];
  readonly byName: ReadonlyMap<string, string | undefined>;
}

/** Returns a function that gives a slot's value as text, or nothing if the span does not say. */
export function binder(attributes: Attributes, turns: number): (slot: Slot | undefined) => string | undefined {
  let recorded: Recorded | undefined;
  return (slot) => {
    if (slot?.position === undefined && slot?.name === undefined) return slot?.literal;
    const { byPosition, byName } = (recorded ??= recordedIn(attributes));
    if (slot.inTurn && byPosition.length !== turns) return undefined;
    const value = slot.name === undefined ? byPosition[slot.position!] : byName.get(slot.name);
    return value === undefined ? undefined : unmasked(value);
  };
}

function recordedIn(attributes: Attributes): Recorded {
  const whole = attributes.get('db.postgresql.values') ?? attributes.get('db.statement.parameters');
  if (whole !== undefined) return fromCollection(typeof whole === 'string' ? parseCollection(whole) : whole);

  const byName = new Map<string, string | undefined>();
  for (const [key, value] of attributes) {
    if (key.startsWith(PREFIX)) byName.set(key.slice(PREFIX.length).replace(/^[$:@?]/, ''), textOf(value));
  }
  // The convention counts from 0, but some instrumentations name each value after its `$1`.
  const first = byName.has('0') ? 0 : 1;
  const byPosition: (string | undefined)[] = [];
  while (byName.has(String(first + byPosition.length))) byPosition.push(byName.get(String(first + byPosition.length)));
  return { byPosition, byName };
}

const textOf = (value: Value) => (value === '' ? '' : asText(value));

function fromCollection(values: Value): Recorded {
  if (Array.isArray(values)) return { byPosition: values.map(textOf), byName: new Map() };
  const entries = typeof values === 'object' && values !== null ? Object.entries(values) : [];
  return { byPosition: [], byName: new Map(entries.map(([name, value]) => [name, textOf(value)])) };
}

const PIECE = /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|[^]/gy;

/** A list or a mapping as JSON or as Python's `repr` writes it, with every member as text. Its numbers keep their digits. */
export function parseCollection(text: string): Value {
  const trimmed = text.trim();
  if (!/^[([{]/.test(trimmed) || trimmed.length > 65_536) return null;
  const members: string[][] = [['']];
  let depth = 0;
  for (const [piece] of trimmed.slice(1, -1).matchAll(PIECE)) {
    const member = members.at(-1)!;
    depth += '([{'.includes(piece) ? 1 : ')]}'.includes(piece) ? -1 : 0;
    if (depth === 0 && piece === ',') members.push(['']);
    else if (depth === 0 && piece === ':' && trimmed[0] === '{' && member.length === 1) member.push('');
    else member[member.length - 1] += piece;
  }
  const filled = members.filter((member) => member[0]!.trim() !== '').map((member) => member.map(plain));
  const isMapping = filled.length > 0 && filled.every((member) => member.length === 2);
  return isMapping ? Object.fromEntries(filled as [string, string][]) : filled.map((member) => member.join(':'));
}

/** `Decimal('1.5')`, `UUID('…')` and `Int4(7)` stand for what they wrap. */
function plain(member: string): string {
  const inner = member.trim().replace(/^[\w.]+\(('[^']*'|[\d.-]+)\)$/, '$1');
  if (/^(True|False)$/.test(inner)) return inner.toLowerCase();
  return /^b?(['"]).*\1$/s.test(inner) ? inner.replace(/^b?.|.$/gs, '').replace(/\\([\\'"])/g, '$1') : inner;
}
