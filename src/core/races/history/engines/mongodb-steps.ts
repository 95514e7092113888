// The commands of one request, each with its collection.
import { type Change, type Command, type Find, parseCommand } from '../../../mongodb/command.js';
import type { Statement } from '../../evidence/statement.js';
import type { Recorder } from '../recorder.js';

/** A command as it ran. */
export interface Step {
  readonly statement: Statement;
  readonly command: Command;
  /** The collection with its database. */
  readonly table: string;
  /** The span hides the collection, so it was taken from a command nearby. */
  readonly isGuessed: boolean;
}

const LOOK_AROUND = 16;

/** Even a command that is not understood can fail its transaction. */
const NOT_UNDERSTOOD: Command = {
  name: '',
  collection: undefined,
  parts: [],
  uniqueKeys: [],
  summary: '',
  hidesValues: false,
  transaction: undefined,
};

export function stepsOf(statements: readonly Statement[], recorder: Recorder): Step[] {
  const sorted = statements.toSorted((a, b) => a.point.time - b.point.time);
  const commands = sorted.map(({ sent, text, operation, collection }) => {
    return (sent.derived ??= parseCommand(text, operation, collection) ?? NOT_UNDERSTOOD) as Command;
  });
  return sorted.map((statement, at) => {
    const command = commands[at]!;
    if (command === NOT_UNDERSTOOD) recorder.observed.count(byNameAlone(statement), 'skipped');
    else recorder.observed.count(statement, command.hidesValues ? 'hidden' : 'shown');
    const collection = command.collection ?? guessCollection(commands, at) ?? '?';
    const shown = command.parts.length > 0 ? { ...statement, text: command.summary } : statement;
    return { statement: shown, command, table: `${statement.database}.${collection}`, isGuessed: !command.collection };
  });
}

/** Reports list a skipped statement by its words, as SQL, where the names of a command are all that is safe to show. */
function byNameAlone(statement: Statement): Statement {
  const { operation = 'a command on', collection = 'a collection' } = statement;
  return { ...statement, engine: 'sql', text: `${operation} ${collection}` };
}

const fieldsIn = (part: Find | Change) => [
  ...part.filter.tested,
  ...(part.verb === 'find' ? part.returned : part.assignments.map(({ field }) => field)),
];

/**
 * A write is taken to be on the collection of the nearest read before it, and a read on that of the next write. The two
 * must have a field in common. Every collection has `_id`, so that counts last, and only for a write.
 */
function guessCollection(commands: readonly Command[], at: number): string | undefined {
  const [part] = commands[at]!.parts;
  if (!part) return undefined;
  const isRead = part.verb === 'find';
  const near = isRead
    ? commands.slice(at + 1, at + LOOK_AROUND)
    : commands.slice(Math.max(0, at - LOOK_AROUND), at).reverse();
  const candidates = near.filter(
    ({ collection, parts }) => collection && parts[0] && (parts[0].verb === 'find') !== isRead,
  );
  const own = fieldsIn(part);
  const sharing = candidates.find(({ parts }) =>
    fieldsIn(parts[0]!).some((field) => field !== '_id' && own.includes(field)),
  );
  return (sharing ?? (!isRead && own.includes('_id') ? candidates[0] : undefined))?.collection;
}

/** The command without its values, and the same whether its span shows them or not. */
export function shapeOf({ command, table }: Step, part: Find | Change): string {
  const written = part.verb === 'update' ? part.assignments.map(({ how, field }) => `${how} ${field}`) : [];
  // Which fields a document has, and which an ODM saves, varies from one request to the next.
  const changes = written.length <= 2 ? written.sort().join() : '';
  const collection = table.slice(table.indexOf('.') + 1);
  return `${command.name} ${collection} {${[...part.filter.tested].sort().join()}} ${changes}`.trim().slice(0, 1024);
}
