import { z } from 'zod';
import { section, text } from '../config/fields.js';
import type { Span } from '../../core/otlp/span.js';
import { firstText } from '../../core/otlp/values.js';
import { type ProcessorType, tracesOnly } from '../component.js';
import type { ReleasedTraces, ReleasedTrace } from '../pipeline/contracts.js';
import { fits } from '../../core/races/findings/accepted.js';
import { Decision, openDecisions } from './sampling/decisions.js';

const globs = z.array(text).optional();
const lists = section({ routes: globs, names: globs, user_agents: globs });
type Lists = z.output<typeof lists>;

/** What goes when the config names nothing. */
const NOISE: Lists = {
  routes: [
    ...['/health', '/health/*', '/healthz', '/healthcheck', '/livez', '/ready', '/readyz', '/ping', '/metrics'],
    ...['/actuator/health*', '/robots.txt', '/static/*', '/assets/*'],
    ...['css', 'js', 'map', 'ico', 'png', 'jpg', 'gif', 'svg', 'webp', 'woff', 'woff2'].map((type) => `*.${type}`),
  ],
  names: ['grpc.health.v1.Health/*'],
  user_agents: ['kube-probe/*', 'ELB-HealthChecker/*', 'GoogleHC/*', '*bot/*', '*crawler*', '*spider*'],
};

function matcher({ routes = [], names = [], user_agents: agents = [] }: Lists): (span: Span) => boolean {
  const lowerAgents = agents.map((agent) => agent.toLowerCase());
  const any = (patterns: string[], value: string | undefined) =>
    value !== undefined && patterns.some((glob) => fits(glob, value));
  return (span) => {
    const attributes = span.attributes();
    const target = firstText(attributes, 'url.path', 'http.target', 'url.full', 'http.url');
    return (
      any(names, span.name) ||
      any(routes, firstText(attributes, 'http.route')) ||
      any(routes, target?.replace(/^\w+:\/\/[^/]*/, '').split(/[?#]/, 1)[0]) ||
      any(lowerAgents, firstText(attributes, 'user_agent.original', 'http.user_agent')?.toLowerCase())
    );
  };
}

/** Only where a trace begins counts, so a checkout that asks another service for its health stays. */
function entriesOf({ spans }: ReleasedTrace): Span[] {
  const roots = spans.filter((span) => span.parentId === undefined);
  if (roots.length > 0) return roots;
  const ids = new Set(spans.map((span) => span.spanId));
  return spans.filter((span) => !ids.has(span.parentId!));
}

export const dropRoutes: ProcessorType<Lists> = {
  schema: lists,
  cannotTake: tracesOnly,
  create(config, context) {
    const isNoise = matcher((config.routes ?? config.names ?? config.user_agents) ? config : NOISE);
    const decisions = openDecisions(context, 50_000);
    const isKept = (trace: ReleasedTrace, { isReplay }: ReleasedTraces) => {
      let decision = decisions.get(trace.id);
      if (!decision) {
        const entries = entriesOf(trace);
        decisions.set(
          trace.id,
          (decision = entries.length > 0 && entries.every(isNoise) ? Decision.Dropped : Decision.Kept),
        );
      }
      if (decision === Decision.Dropped && !isReplay)
        context.metrics.dropped.inc({ processor: context.name }, trace.spans.length);
      return decision === Decision.Kept;
    };
    return {
      process: (released) => ({ ...released, traces: released.traces.filter((trace) => isKept(trace, released)) }),
      save: (now) => decisions.save(now),
      tidy: (now) => decisions.expire(now - context.rememberMs),
    };
  },
};
