// Which operation a request asks for. One path may serve many, as with GraphQL.
import { parse } from '@0no-co/graphql.web';
import { fits } from '../../core/races/findings/accepted.js';
import { isChanging } from './har.js';
import { headerOf, type HttpRequest, labelOf } from './request.js';
import { isObject, parseJson } from './state/state.js';

/** Parameters by which frameworks and protocols choose the code that runs. */
const DISPATCHING = ['_method', 'action', 'grant_type', 'rest_route'];

/** The parameters of the query, and those of a form or of a JSON object. */
function parametersOf(request: HttpRequest): Record<string, unknown> {
  const text = request.body?.toString() ?? '';
  const type = headerOf(request, 'content-type') ?? '';
  const json = parseJson(text);
  const body: unknown = /application\/graphql($|;)/.test(type)
    ? { query: text }
    : /x-www-form-urlencoded/.test(type) && json === undefined
      ? Object.fromEntries(new URLSearchParams(text))
      : Array.isArray(json)
        ? json[0]
        : json;
  return { ...Object.fromEntries(request.url.searchParams), ...(isObject(body) ? body : {}) };
}

/** The part of the parser's syntax tree that is read. */
interface GraphqlNode {
  readonly kind: string;
  readonly operation?: string;
  readonly name?: { readonly value: string };
  readonly selectionSet?: { readonly selections: readonly GraphqlNode[] };
}

function graphqlOperation({ query, operationName }: Record<string, unknown>): GraphqlNode | undefined {
  try {
    const { definitions } = parse(query) as { definitions: GraphqlNode[] };
    return definitions.find(({ operation, name }) => operation && (!operationName || name?.value === operationName));
  } catch {
    return undefined;
  }
}

/** Such as `addItem`, or `AddToCart (addItem)` where the operation has a name of its own. */
function graphqlName(parameters: Record<string, unknown>): string | undefined {
  const operation = graphqlOperation(parameters);
  // A persisted query has only its name.
  if (!operation) return typeof parameters.operationName === 'string' ? parameters.operationName : undefined;
  const fields = operation
    .selectionSet!.selections.filter(({ kind }) => kind === 'Field')
    .map(({ name }) => name!.value);
  const roots = [...new Set(fields)].join(', ');
  const own = operation.name?.value;
  return own && own !== roots ? `${own} (${roots})` : roots;
}

/** Whether a request is meant only to read. A GraphQL query is, although it is sent with POST. */
export const isReading = (request: HttpRequest): boolean =>
  !isChanging(request) || graphqlOperation(parametersOf(request))?.operation === 'query';

/** The method and the path, and for GraphQL the operation. */
export function requestName(request: HttpRequest): string {
  return [labelOf(request), graphqlName(parametersOf(request))].filter(Boolean).join(' ');
}

/** The same with the parameters that choose the code, such as `POST /token grant_type=refresh_token`. */
export function operationName(request: HttpRequest): string {
  const parameters = parametersOf(request);
  const names = 'jsonrpc' in parameters ? ['method'] : DISPATCHING;
  const choices = names.flatMap((name) => {
    const value = parameters[name];
    return typeof value === 'string' && /^[\w:./-]{1,80}$/.test(value) ? `${name}=${value}` : [];
  });
  return [requestName(request), ...choices].join(' ');
}

/** The name without the ids in its path. It is equal for all requests of one operation. */
export function operationPattern(request: HttpRequest): string {
  const isId = (segment: string) =>
    (/\d/.test(segment) && !/^v\d$/.test(segment)) || /^(?=.*[A-Z].*[A-Z])\w{20,}$/.test(segment);
  return operationName(request).replace(/(?<=[/;])[^/; ]+/g, (segment) => (isId(segment) ? '*' : segment));
}

/** A pattern may name the whole operation, its path, or a GraphQL operation or field. */
export function matchesOneOf(patterns: readonly string[], request: HttpRequest): boolean {
  const name = operationName(request);
  const names = [name, operationPattern(request), labelOf(request), ...name.split(/[ (),]+/)];
  return patterns.some((pattern) => names.some((one) => fits(pattern.trim().toLowerCase(), one.toLowerCase())));
}
