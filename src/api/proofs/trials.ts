// Which predictions a trial has put to the test. A trial names the paths that it sent, and a prediction has routes.
import type { Prediction } from '../../core/races/findings/prediction.js';
import type { Proof } from '../../store/proofs.js';

/** Such as `:id`, `{id}`, `<int:pk>`, `[id]` or `*`. */
const PARAMETER = /^:|[{<[(*]/;

/** Splits a name such as `POST /graphql Like (like)`. */
function partsOf(name: string) {
  const [method, path = '', ...call] = name.split(/[ ,]+/);
  const segments = path
    .replace(/^\^|\$$/g, '')
    .split('/')
    .filter(Boolean);
  return { method, segments, call: call.map((word) => word.replace(/[()]/g, '')) };
}

export function isRequestOf(request: string, route: string): boolean {
  const sent = partsOf(request);
  const served = partsOf(route);
  return (
    sent.method === served.method &&
    sent.segments.length === served.segments.length &&
    served.segments.every((segment, at) => segment === sent.segments[at] || PARAMETER.test(segment)) &&
    served.call.every((word) => sent.call.includes(word))
  );
}

/** A prediction between two routes needs a trial of both. Any other needs a trial of one of its routes against itself. */
export function triedOn({ requests }: Proof, { routes, accesses }: Prediction): boolean {
  const sides = [...new Set(accesses.map(({ route }) => route))];
  if (sides.length > 1) return sides.every((route) => requests.some((request) => isRequestOf(request, route)));
  return routes.some((route) => requests.every((request) => isRequestOf(request, route)));
}
