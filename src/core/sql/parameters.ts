import { asText, type Value } from '../otlp/values.js';
import { NULL } from './condition.js';
import { type Slot, unmasked } from './tokens.js';

/** The values that a span has for a statement's placeholders. */
export interface Parameters {
  readonly byPosition: readonly (string | undefined)[];
  readonly byName?: ReadonlyMap<string, string | undefined>;
  /** Every `?` is a placeholder, and one without a value is NULL. */
  readonly omitsNulls?: boolean;
}

/** Returns a function that gives a slot's value as text, or nothing if the span does not say. */
export function binder(read: () => Parameters, turns: number): (slot: Slot | undefined) => string | undefined {
  let parameters: Parameters | undefined;
  return (slot) => {
    if (slot?.position === undefined && slot?.name === undefined) return slot?.literal;
    const { byPosition, byName, omitsNulls } = (parameters ??= read());
    // With another number of values, some `?` stand for literals that were hidden.
    if (slot.inTurn && !omitsNulls && byPosition.length !== turns) return undefined;
    const value = slot.name === undefined ? byPosition[slot.position!] : byName?.get(slot.name);
    if (value === undefined) return omitsNulls ? NULL : undefined;
    return /^(null|None|<nil>)$/.test(value) ? NULL : unmasked(value);
  };
}

export const textOf = (value: Value): string | undefined => (value === '' ? '' : value === null ? NULL : asText(value));

/** From a list or a mapping, or from the text of one. */
export function parametersIn(collection: Value): Parameters {
  const values = typeof collection === 'string' ? parseCollection(collection) : collection;
  if (Array.isArray(values)) return { byPosition: values.map(textOf) };
  const entries = typeof values === 'object' && values !== null ? Object.entries(values) : [];
  return { byPosition: [], byName: new Map(entries.map(([name, value]) => [name, textOf(value)])) };
}

const PIECE = /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|[^'"()[\]{},:]+|[^]/gy;

/** A list or a mapping as JSON or as Python's `repr` writes it, with every member as text. Its numbers keep their digits. */
export function parseCollection(text: string): Value {
  const trimmed = text.trim();
  if (!/^[([{]/.test(trimmed) || trimmed.length > 65_536) return null;
  const members: string[][] = [['']];
  let depth = 0;
  for (const piece of trimmed.slice(1, -1).match(PIECE) ?? []) {
    const member = members.at(-1)!;
    depth += '([{'.includes(piece) ? 1 : ')]}'.includes(piece) ? -1 : 0;
    if (depth === 0 && piece === ',') members.push(['']);
    else if (depth === 0 && piece === ':' && trimmed[0] === '{' && member.length === 1) member.push('');
    else member[member.length - 1] += piece;
  }
  const filled = members.filter((member) => member[0]!.trim() !== '').map((member) => member.map(plain));
  const isMapping = filled.length > 0 && filled.every((member) => member.length === 2);
  return isMapping
    ? Object.fromEntries(filled as [string, string][])
    : filled.map((member) => (member.length === 1 ? member[0]! : member.join(':')));
}

/** `Decimal('1.5')`, `UUID('…')` and `Int4(7)` stand for what they wrap. */
function plain(member: string): string {
  const trimmed = member.trim();
  const inner = trimmed.endsWith(')') ? trimmed.replace(/^[\w.]+\(('[^']*'|[\d.-]+)\)$/, '$1') : trimmed;
  if (inner === 'True' || inner === 'False') return inner.toLowerCase();
  if (!/^b?(['"]).*\1$/s.test(inner)) return inner;
  const quoted = inner.slice(inner[0] === 'b' ? 2 : 1, -1);
  return quoted.includes('\\') ? quoted.replace(/\\([\\'"])/g, '$1') : quoted;
}
