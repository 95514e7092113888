// What a request is called. One route may serve many operations, as with GraphQL or a catch-all.
import type { Request } from '../../causality/model.js';
import { detached } from '../../detach.js';
import { Mark } from '../../otlp/marks.js';
import { Kind } from '../../otlp/span.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import { looksRandom, MIN_RANDOM_LENGTH } from '../findings/random.js';
import { maskIds } from '../pattern.js';
import type { Trace } from './trace.js';

const MAX_LENGTH = 256;
/** Bounds the search in a request of many spans. */
const MAX_SPANS = 32;

/** From the slash on, as Express, Next.js, Spring, Django, Flask, FastAPI and ASP.NET write it, and tRPC's route. */
const CATCH_ALL = /\/?(?:\{?\*|\[+\.\.\.|<path:|\{\w+:path\}|\{\w+\.\.\.\}|\(\.\*\)|(?<=trpc)\/[:[{<]).*/s;

export interface Operation {
  /** Such as `POST /transfer`, or `POST /shop-api addItemToOrder`. */
  readonly name: string;
  /** What the server span alone says. Earlier releases called the request so. */
  readonly route: string;
}

export function operationOf(trace: Trace, request: Request): Operation {
  const span = trace.spanOf(request.entry);
  const attributes = trace.attributesOf(request.entry);
  const method = firstText(attributes, 'http.request.method', 'http.method');
  const template = firstText(attributes, 'http.route');
  const route = detached(method && template ? `${method} ${template}` : span.name, MAX_LENGTH);
  if (!method) return { name: route, route };

  const children = childrenOf(trace, request);
  const call = callIn([attributes, ...children]);
  const isVague = template === undefined ? !span.name.includes('/') : CATCH_ALL.test(template);
  const path = isVague ? (routeIn(children) ?? pathIn(attributes)) : undefined;
  if (!call && !path) return { name: route, route };
  return { name: detached([path ? `${method} ${path}` : route, call].filter(Boolean).join(' '), MAX_LENGTH), route };
}

function childrenOf(trace: Trace, { members }: Request): Attributes[] {
  const children: Attributes[] = [];
  for (let at = 0; at < members.length && children.length < MAX_SPANS; at++) {
    const span = trace.spanOf(members[at]!);
    // A call to another service has a route and an operation of its own.
    if (!members[at]!.isEntry && span.marks & Mark.Operation && span.kind !== Kind.Client)
      children.push(trace.attributesOf(members[at]!));
  }
  return children;
}

/** The root fields say what runs. The client chooses an operation's name, so that is only the second choice. */
function callIn(spans: readonly Attributes[]): string | undefined {
  const first = (read: (attributes: Attributes) => string | undefined) => {
    for (const attributes of spans) {
      const name = read(attributes);
      if (name) return name;
    }
    return undefined;
  };
  const rootField = (attributes: Attributes) => {
    const name = firstText(attributes, 'graphql.field.name');
    return firstText(attributes, 'graphql.field.path')?.includes('.') ? undefined : name;
  };
  return (
    first((attributes) => firstText(attributes, 'raceway.graphql.fields')) ??
    first(rootField) ??
    first((attributes) => firstText(attributes, 'graphql.operation.name', 'trpc.path')) ??
    (spans[0]!.has('rpc.service') ? undefined : firstText(spans[0]!, 'rpc.method'))
  );
}

/** Routers and middleware name the prefix that they are mounted on, so the longest route is the handler's. */
function routeIn(children: readonly Attributes[]): string | undefined {
  const routes = children.flatMap((attributes) => firstText(attributes, 'http.route') ?? []);
  const [longest] = routes.sort((a, b) => b.length - a.length);
  return longest && longest !== '/' && !CATCH_ALL.test(longest) ? longest : undefined;
}

function pathIn(attributes: Attributes): string | undefined {
  const path = firstText(attributes, 'url.path', 'http.target')?.split('?', 1)[0];
  const isId = (segment: string) =>
    maskIds(segment) !== segment || (segment.length >= MIN_RANDOM_LENGTH && looksRandom(segment));
  return path?.slice(0, MAX_LENGTH).replace(/[^/]+/g, (segment) => (isId(segment) ? '*' : segment));
}

/** Whether an operation is served by a route, so that what a config or an earlier report says of the route holds for it. */
export function isServedBy(operation: string, route: string): boolean {
  if (operation === route || operation.startsWith(`${route} `)) return true;
  return CATCH_ALL.test(route) && operation.startsWith(route.replace(CATCH_ALL, ''));
}
