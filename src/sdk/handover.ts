// OpenTelemetry's API accepts one registration and refuses the rest. The SDK starts before the application, so it has
// to give way when the application registers a provider of its own.
import {
  context,
  type ContextManager,
  propagation,
  type TextMapPropagator,
  trace,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { guarded } from './guard.js';
import { onLoad } from './instrument/modules.js';
import { compareVersions } from './instrument/versions.js';
import { wrap } from './instrument/wrap.js';
import { SHARED, shared } from './shared.js';

const API = Symbol.for('opentelemetry.js.api.1');
type Registry = { version: string } & Record<string, unknown>;
const registryOf = (global: object) => (global as { [API]?: Registry })[API];

/** Each part of the API with its method that registers. The keys are also those of the registry. */
const REGISTERS = {
  trace: 'setGlobalTracerProvider',
  context: 'setGlobalContextManager',
  propagation: 'setGlobalPropagator',
  metrics: 'setGlobalMeterProvider',
  diag: 'setLogger',
};

type Provider = TracerProvider & Partial<Record<'forceFlush' | 'shutdown', () => Promise<void>>>;
let current: Provider;

/** Its tracers follow a change of provider, however early they were taken. */
export const switchableProvider: Provider = {
  getTracer(...identity) {
    let [owner, tracer]: [Provider?, Tracer?] = [];
    const now = () => (owner === current ? tracer! : (tracer = (owner = current).getTracer(...identity)));
    return {
      startSpan: (...args) => now().startSpan(...args),
      startActiveSpan: (...args: unknown[]) => now().startActiveSpan(...(args as [string, () => unknown])),
    };
  },
  forceFlush: async () => current.forceFlush?.(),
  shutdown: async () => current.shutdown?.(),
};

/** What the SDK has registered, and the application may replace. */
const ours = new Map<string, unknown>();

/** Registers the SDK's parts, in place of those that it registered before. */
export function register(
  provider: Provider,
  createManager: () => ContextManager,
  propagator: TextMapPropagator | undefined,
): void {
  const isFirst = current === undefined;
  current = provider;
  const claim = (part: string, succeeded: boolean) => succeeded && ours.set(part, registryOf(globalThis)![part]);
  if (isFirst) {
    claim('context', context.setGlobalContextManager(createManager()));
    claim('trace', trace.setGlobalTracerProvider(switchableProvider));
  }
  if (propagator) claim('propagation', propagation.setGlobalPropagator(propagator));
}

/** From now on, the application's registrations succeed. `adopt` is told of each provider of its own. */
export function giveWay(adopt: (provider: TracerProvider) => void): void {
  onLoad(['@opentelemetry/api'], ({ isMain, exports, version, sandbox }) => {
    if (!isMain) return;
    // A sandbox gets copies, so that what a test file registers ends with that file.
    if (sandbox && !registryOf(sandbox))
      Object.assign(sandbox, { [API]: { ...registryOf(globalThis) }, [SHARED]: { clocks: shared.clocks } });
    for (const [part, method] of Object.entries(REGISTERS)) {
      wrap((exports as Record<string, object>)[part]!, method, (original, self, args) => {
        const succeeded = withRoomFor(part, version, sandbox, () => original.apply(self, args));
        if (succeeded && part === 'trace' && !sandbox) guarded(() => adopt((current = args[0] as Provider)));
        return succeeded;
      });
    }
  });
}

function withRoomFor(part: string, version: string, sandbox: object | undefined, work: () => unknown): unknown {
  const registry = registryOf(sandbox ?? globalThis);
  if (!registry) return work();
  if (registry[part] === ours.get(part)) delete registry[part];
  if (!sandbox) ours.delete(part);
  // A copy of the API registers only beside its own version, and reads from any that is as new.
  const before = registry.version;
  registry.version = version;
  try {
    return work();
  } finally {
    if (compareVersions(before, version) > 0) registry.version = before;
  }
}

interface Extensible {
  addSpanProcessor?(processor: SpanProcessor): void;
  readonly _activeSpanProcessor?: { readonly _spanProcessors?: SpanProcessor[] };
  readonly _registeredSpanProcessors?: SpanProcessor[];
}

/** Adds those of `processors` whose class the provider lacks. Version 2 of OpenTelemetry has no public way to do so. */
export function addProcessors(provider: TracerProvider, processors: readonly SpanProcessor[]): void {
  const extensible = provider as Extensible;
  const present = extensible._activeSpanProcessor?._spanProcessors ?? extensible._registeredSpanProcessors;
  const missing = processors.filter(
    ({ constructor }) => !present?.some((it) => it.constructor.name === constructor.name),
  );
  if (extensible.addSpanProcessor) for (const processor of missing) extensible.addSpanProcessor(processor);
  else present?.push(...missing);
}
