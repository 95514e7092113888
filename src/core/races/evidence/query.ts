import { BytesCache } from '../../bytes-cache.js';
import type { Span } from '../../otlp/span.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import { locationIn } from '../history/access.js';
import { DIGESTS, digestsIn } from './digests.js';
import type { Reader } from './readers/reader.js';
import { engineOf, type Sent, type Statement, systemOf } from './statement.js';

/** What the attributes of a database span say. Spans with the same attributes share one. */
export interface Query {
  readonly reader: Reader;
  readonly attributes: Attributes;
  readonly text: string | undefined;
  readonly collection: string | undefined;
  readonly operation: string | undefined;
  readonly system: string | undefined;
  readonly engine: Statement['engine'] | undefined;
  readonly database: string | undefined;
  readonly address: string | undefined;
  readonly connection: string | undefined;
  readonly location: string | undefined;
  readonly returnedRows: number | undefined;
  readonly changedRows: number | undefined;
  /** The hook that made it also makes a span for each begin and end of a transaction. */
  readonly showsTransactions: boolean;
  readonly isPipeline: boolean;
  readonly sent: Sent;
}

const queries = new BytesCache<Query>(2 ** 22, (length) => 1024 + 4 * length);

export function queryOf(span: Span, reader: Reader): Query {
  const { bytes, from, to } = span.attributeBounds();
  const known = queries.get(bytes, from, to);
  if (known?.reader === reader && known.text === reader.text(span, known.attributes)) return known;
  const attributes = span.attributes();
  const digests = firstText(attributes, DIGESTS);
  const query = {
    reader,
    attributes,
    text: reader.text(span, attributes),
    collection: reader.collection(attributes),
    operation: reader.operation(attributes),
    system: systemOf(attributes),
    engine: engineOf(attributes),
    database: reader.database(attributes),
    address: addressIn(attributes),
    connection: firstText(attributes, 'raceway.db.connection'),
    location: locationIn(attributes),
    returnedRows: countOf(reader.returnedRows(attributes)),
    changedRows: countOf(reader.changedRows(attributes)),
    showsTransactions: attributes.get('raceway.db.shows_transactions') === true,
    isPipeline: reader.isPipeline(attributes, span),
    sent: {
      parameters: () => reader.parameters(attributes),
      digests: digests === undefined ? undefined : once(() => digestsIn(digests)),
      derived: undefined,
    },
  };
  queries.set(bytes, from, to, query);
  return query;
}

const countOf = (text: string | undefined) => (Number(text) >= 0 ? Number(text) : undefined);

function once<Result>(compute: () => Result): () => Result {
  let known: { result: Result } | undefined;
  return () => (known ??= { result: compute() }).result;
}

function addressIn(attributes: Attributes): string | undefined {
  const name = firstText(attributes, 'server.address', 'net.peer.name');
  const host = name === '127.0.0.1' || name === '::1' ? 'localhost' : name;
  return host && `${host}:${firstText(attributes, 'server.port', 'net.peer.port') ?? ''}`;
}
