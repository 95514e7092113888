// Races between requests that name their release, their user and their value.
import { otlp, read, request, write } from './notation.js';

/** Time zero of the notation, in milliseconds since 1970. */
export const EPOCH = 1_796_000_000_000;
export const [MINUTE, HOUR] = [60_000, 3_600_000];

/** A request that reads a variable, and writes it 40 ms later. */
export function updating(at, { variable = 'accounts.1.balance', version, environment, resource, ...attributes } = {}) {
  const names = { 'service.version': version, 'deployment.environment.name': environment, ...resource };
  return request(at, at + 100, read(at + 10, variable, 1000), write(at + 50, variable, 900, 1000))
    .as({ resource: names })
    .with(attributes);
}

/** A lost update. The second request is like the first, but for what `other` says. */
export const racing = (at, keys = {}, other = {}) => otlp(updating(at, keys), updating(at + 5, { ...keys, ...other }));

/** A request of this version in which nothing races. */
export const running = (at, version) => otlp(request(at, at + 1).as({ resource: { 'service.version': version } }));

/** The present, as a time of the notation. */
export const now = () => Date.now() - EPOCH;
