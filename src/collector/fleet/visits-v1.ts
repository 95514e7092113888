// Reads the visits that analysers of format 1 published, which may still be on the topic after an upgrade.
import { asText } from '../../core/otlp/values.js';
import type { Access, Inferred } from '../../core/races/history/access.js';
import { cellOf } from '../../core/races/history/cells.js';
import type { Basis, Change } from '../../core/races/history/change.js';
import type { Visit } from '../../core/races/race.js';

/** Format 1 listed a write's columns, and said little of the read behind it. */
type InferredV1 = Inferred & {
  readonly changes: string[];
  readonly overwrites: string[];
  readonly inserts?: string[];
  readonly foundBy?: string;
  readonly doubt?: string;
};

export const fromVersion1 = (visit: Visit): Visit => ({ ...visit, accesses: visit.accesses.map(upgraded) });

function upgraded(access: Access): Access {
  if (!access.inferred) return access;
  const inferred = access.inferred as InferredV1;
  const change = access.kind === 'Read' ? undefined : changeOf(access, inferred);
  const advice = inferred.known ? undefined : 'Have the instrumentation record values.';
  return {
    ...access,
    read: access.read && upgraded(access.read),
    inferred: { ...inferred, shape: access.site, advice, change },
  };
}

function changeOf({ kind, newValue, read, to }: Access, old: InferredV1): Change {
  const values: Record<string, string | undefined> =
    typeof newValue === 'object' ? (newValue as Record<string, string>) : { '': asText(newValue) };
  const source = kind === 'Write' ? 'sent' : 'computed';
  const basis: Basis = {
    ...{
      kind: old.inserts ? 'key' : 'row',
      table: old.pattern,
      key: old.inserts ?? [],
      ranged: [],
      tested: [],
      nulls: [],
    },
    foundBy: old.foundBy === undefined ? undefined : { name: old.foundBy, pattern: '' },
  };
  return {
    verb: old.inserts ? 'insert' : 'update',
    cells: old.changes.map((column) =>
      cellOf({ column, source, value: values[column], wasRead: old.overwrites.includes(column) }, to),
    ),
    ...{ basis: read && basis, guards: [], effects: [], doubt: old.doubt },
  };
}
