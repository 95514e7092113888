import { asText, type Attributes, firstText, type Value } from '../../../core/otlp/values.js';
import { engineOf } from '../../../core/races/database/queries.js';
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
  /** Does the work in place of the patterns. */
  readonly replace?: (value: Value) => Value;
}

const PARAMETER = 'db.query.parameter.';

/**
 * Returns a function that says how the attributes beside it bear on one: a value is as sensitive as its variable's
 * name, and a parameter as its column's. They are decoded only if such an attribute comes up.
 */
export function scrubRulesIn(
  read: () => Attributes,
  scrubber: Scrubber,
): (key: string) => Partial<ScrubRule> | undefined {
  let known: Attributes | undefined;
  const attributes = () => (known ??= read());
  const statements = new Map<string, Scrubbed>();
  const statement = (text: string) => {
    if (!statements.has(text)) statements.set(text, scrubStatement(text, engineOf(attributes()), scrubber));
    return statements.get(text)!;
  };
  const parameters = () => statement(firstText(attributes(), 'db.query.text', 'db.statement') ?? '').parameters;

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
        return parameters().size > 0
          ? { replace: (value) => scrubCollection(value, parameters(), scrubber) }
          : undefined;
      default: {
        if (!key.startsWith(PARAMETER)) return undefined;
        const name = key.slice(PARAMETER.length).replace(/^[$:@?]/, '');
        const position = Number(name) - (attributes().has(`${PARAMETER}0`) ? 0 : 1);
        return ofKind(parameters().get(name) ?? parameters().get(position));
      }
    }
  };
}

const ofKind = (kind: string | undefined) => (kind === undefined ? undefined : { kind });

function scrubCollection(value: Value, kinds: Scrubbed['parameters'], scrubber: Scrubber): Value {
  const members = typeof value === 'string' ? parseCollection(value) : value;
  if (members === null || typeof members !== 'object') return scrubbed(value, scrubber, [...kinds.values()][0]);
  const result = Array.isArray(members)
    ? members.map((member, position) => scrubbed(member, scrubber, kinds.get(position)))
    : Object.fromEntries(
        Object.entries(members).map(([name, member]) => [name, scrubbed(member, scrubber, kinds.get(name))]),
      );
  return typeof value === 'string' ? JSON.stringify(result) : result;
}

function scrubbed(value: Value, scrubber: Scrubber, kind?: string): Value {
  const text = asText(value) ?? '';
  const result = kind ? scrubber.value(kind, text, true) : scrubber.text(text, true);
  return result === text ? value : result;
}
