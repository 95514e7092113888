import { detectResources, envDetector, type Resource } from '@opentelemetry/resources';

/** Outside a span there is no resource to ask, and OTEL_RESOURCE_ATTRIBUTES stands in for it. */
export function environmentOf({ attributes }: Resource = detectResources({ detectors: [envDetector] })): string {
  return String(attributes['deployment.environment.name'] ?? attributes['deployment.environment'] ?? '').slice(0, 200);
}
