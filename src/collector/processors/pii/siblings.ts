import { LRUCache } from 'lru-cache';
import { asText, type Attributes, firstText, type Value } from '../../../core/otlp/values.js';
import { PARAMETER, parameterName } from '../../../core/races/evidence/readers/reader.js';
import { engineOf } from '../../../core/races/evidence/statement.js';
import { parseCollection } from '../../../core/sql/parameters.js';
import type { Scrubber } from '../../../core/scrub/scrubber.js';
import type { Scrubbed } from '../../../core/scrub/sql.js';
import { scrubStatement } from '../../../core/scrub/statement.js';

/** How a value and all within it are scrubbed. */
export interface ScrubRule {
  /** Its markers carry a hash. */
  readonly keyed: boolean;
  /** It is replaced whole, by a marker of this kind. */
  readonly kind?: string | undefined;
  /** The key that it stands under. */
  readonly name?: string;
  /** Does the work in place of the patterns. */
  readonly replace?: ((value: Value) => Value) | undefined;
}

/**
 * Returns a function that says how the attributes beside it bear on one: a value is as sensitive as its variable's
 * name, and a parameter as its column's. They are decoded only if such an attribute comes up.
 */
export function scrubRulesIn(
  read: () => Attributes,
  scrubber: Scrubber,
  clean: CleanStatements,
): (key: string) => Partial<ScrubRule> | undefined {
  let known: Attributes | undefined;
  const attributes = () => (known ??= read());
  const statements = new Map<string, Scrubbed>();
  const statement = (text: string) => {
    if (!statements.has(text)) statements.set(text, scrubCached(text, engineOf(attributes()), scrubber, clean));
    return statements.get(text)!;
  };
  const parameters = () => statement(firstText(attributes(), 'db.query.text', 'db.statement') ?? '');

  return (key) => {
    switch (key) {
      case 'raceway.old_value':
      case 'raceway.new_value':
      case 'old_value':
      case 'new_value':
        return ofKind(scrubber.kindOfName(firstText(attributes(), 'raceway.variable', 'variable') ?? ''));
      case 'db.query.text':
      case 'db.statement':
        return { replace: (value) => (typeof value === 'string' ? statement(value).text : scrubbed(value, scrubber)) };
      case 'db.postgresql.values':
      case 'db.statement.parameters':
        return hidesAny(attributes().get(key) ?? null, parameters())
          ? { replace: (value) => scrubCollection(value, parameters(), scrubber) }
          : undefined;
      default: {
        if (!key.startsWith(PARAMETER)) return undefined;
        const name = parameterName(key);
        const position = Number(name) - (attributes().has(`${PARAMETER}0`) ? 0 : 1);
        return ofKind(parameters().parameters.get(name) ?? kindOfBound(position, parameters(), scrubber));
      }
    }
  };
}

const MAX_CACHED_LENGTH = 8192;

/** What is known of the statements that hold no secret. An application sends the same few again and again. */
export class CleanStatements extends LRUCache<string, { engine: ReturnType<typeof engineOf>; scrubbed: Scrubbed }> {
  constructor() {
    super({ maxSize: 2 ** 21, sizeCalculation: (_, key) => 2 * key.length + 256 });
  }
}

function scrubCached(
  text: string,
  engine: ReturnType<typeof engineOf>,
  scrubber: Scrubber,
  clean: CleanStatements,
): Scrubbed {
  if (text.length > MAX_CACHED_LENGTH) return scrubStatement(text, engine, scrubber);
  const known = clean.get(text);
  if (known && known.engine === engine) return known.scrubbed;
  const scrubbed = scrubStatement(text, engine, scrubber);
  if (scrubbed.text !== text) return scrubbed;
  // The very same string, so that it is found equal without being compared.
  const same = { text, parameters: scrubbed.parameters, placeholders: scrubbed.placeholders };
  clean.set(text, { engine, scrubbed: same });
  return same;
}

const ofKind = (kind: string | undefined) => (kind === undefined ? undefined : { kind });

/** A value that the statement does not account for belongs to a part that was cut off, and may be anything. */
function kindOfBound(key: number | string, { parameters, placeholders }: Scrubbed, scrubber: Scrubber) {
  const isUnplaced = placeholders === 0 || (typeof key === 'number' && key >= (placeholders ?? Infinity));
  return parameters.get(key) ?? (isUnplaced ? scrubber.kindInDoubt : undefined);
}

function hidesAny(value: Value, { parameters, placeholders = Infinity }: Scrubbed): boolean {
  return parameters.size > 0 || placeholders === 0 || (Array.isArray(value) && value.length > placeholders);
}

function scrubCollection(value: Value, statement: Scrubbed, scrubber: Scrubber): Value {
  const kindOf = (key: number | string) => kindOfBound(key, statement, scrubber);
  const members = typeof value === 'string' ? parseCollection(value) : value;
  if (members === null || typeof members !== 'object')
    return scrubbed(value, scrubber, [...statement.parameters.values()][0] ?? scrubber.kindInDoubt);
  const result = Array.isArray(members)
    ? members.map((member, position) => scrubbed(member, scrubber, kindOf(position)))
    : Object.fromEntries(
        Object.entries(members).map(([name, member]) => [name, scrubbed(member, scrubber, kindOf(name))]),
      );
  return typeof value === 'string' ? JSON.stringify(result) : result;
}

function scrubbed(value: Value, scrubber: Scrubber, kind?: string): Value {
  const text = asText(value) ?? '';
  const result = kind ? scrubber.value(kind, text, true) : scrubber.text(text, true);
  return result === text ? value : result;
}
