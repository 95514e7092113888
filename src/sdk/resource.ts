import * as resources from '@opentelemetry/resources';
import { readFileSync } from 'node:fs';
import { listIn } from './options.js';

/** Only detectors that look at this machine. Those for clouds would call out to metadata addresses. */
export function resourceOf(serviceName: string | undefined): resources.Resource {
  const {
    envDetector: env,
    hostDetector: host,
    osDetector: os,
    processDetector,
    serviceInstanceIdDetector,
  } = resources;
  const wanted = listIn('OTEL_NODE_RESOURCE_DETECTORS') ?? ['env', 'host', 'os', 'process'];
  // The environment comes last, so that it wins.
  const local = Object.entries({ host, os, process: processDetector, serviceinstance: serviceInstanceIdDetector, env });
  const detectors = local.flatMap(([name, detector]) =>
    name === 'env' || wanted.includes(name) || wanted.includes('all') ? detector : [],
  );
  const named = (name: string | undefined) => resources.resourceFromAttributes(name ? { 'service.name': name } : {});
  return resources
    .defaultResource()
    .merge(named(packageName()))
    .merge(resources.detectResources({ detectors }))
    .merge(named(serviceName));
}

function packageName(): string | undefined {
  try {
    return (JSON.parse(readFileSync('package.json', 'utf8').trim()) as { name?: string }).name;
  } catch {
    return undefined;
  }
}
