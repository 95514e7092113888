// Tells when a file of a package has been loaded: by `require`, by `import`, or inside a test runner's sandbox.
// OpenTelemetry's own hooks see only the first without a loader flag, and never the last.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import Module, { createRequire, syncBuiltinESMExports } from 'node:module';
import { join, resolve } from 'node:path';
import vm from 'node:vm';
import { guarded } from '../guard.js';
import { noteTransformed } from '../source-maps.js';
import { type Method, wrap } from './wrap.js';

export interface LoadedFile {
  /** With the name of its package, such as `pg/lib/client.js`. */
  readonly name: string;
  readonly isMain: boolean;
  readonly version: string;
  readonly exports: unknown;
  /** The global object of the sandbox that it runs in, if any. */
  readonly sandbox: object | undefined;
}

type Listener = (file: LoadedFile) => void;

const IN_PACKAGE = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))\/(.+)$/;
const listeners = new Map<string, Listener[]>();
const manifests = new Map<string, { version: string; main: string | undefined }>();

function manifestOf(folder: string) {
  if (!manifests.has(folder)) {
    const { version } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as { version: string };
    manifests.set(folder, { version, main: guarded(() => require.resolve(folder)) });
  }
  return manifests.get(folder)!;
}

const partsOf = (path: string) => IN_PACKAGE.exec(path.replaceAll('\\', '/'));

function announce(path: string, exports: unknown, sandbox?: object, only?: Listener): void {
  const [, folder, name, file] = partsOf(path) ?? [];
  for (const listener of listeners.get(name!) ?? []) {
    if (only && listener !== only) continue;
    guarded(() => {
      const { version, main } = manifestOf(folder!);
      listener({ name: `${name}/${file}`, isMain: path === main, version, exports, sandbox });
    });
  }
}

/** Calls `listener` for each file of these packages that is required, also for those that are loaded already. */
export function onLoad(packages: readonly string[], listener: Listener): void {
  if (listeners.size === 0) watchLoaders();
  for (const name of packages) listeners.set(name, [...(listeners.get(name) ?? []), listener]);
  for (const [path, module] of Object.entries(require.cache))
    if (module?.loaded) announce(path, module.exports, undefined, listener);
}

/**
 * Loads a file of a package, as `drizzle-orm/query-promise.js`, if the working directory or one of `scripts` can import
 * that package. No hook tells of an ES module, but `require` announces it, and a later `import` gets the same instance.
 */
export function loadAhead(file: string, scripts = process.argv.slice(1, 2)): void {
  for (const script of [resolve('index.js'), ...scripts]) {
    guarded(() => {
      const requireThere = createRequire(existsSync(script) ? realpathSync(script) : resolve(script));
      const paths = requireThere.resolve.paths(file)!.map((folder) => join(folder, file));
      const path = paths.find((candidate) => existsSync(candidate));
      if (path) requireThere(path);
    });
  }
}

function watchLoaders(): void {
  wrap(Module.prototype, 'load', (load, module: NodeJS.Module, args) => {
    const result = load.apply(module, args);
    announce(module.filename, module.exports);
    return result;
  });

  // Jest 30 compiles each file as a function, and vitest runs each file of the project in this context.
  wrap(vm, 'compileFunction', (compile, self, args) => {
    const [code, , options] = args as Parameters<typeof vm.compileFunction>;
    return watched(compile.apply(self, args), noteScript(code, options), options?.parsingContext);
  });
  wrap(vm, 'runInThisContext', (run, self, args) => {
    noteScript(...(args as Parameters<typeof vm.runInThisContext>));
    return run.apply(self, args);
  });
  // Older Jest and vitest's vm pools run a script whose value is the function, or an object that holds it.
  const paths = new WeakMap<object, string | undefined>();
  vm.Script = new Proxy(vm.Script, {
    construct(target, args: ConstructorParameters<typeof vm.Script>, subclass) {
      const script = Reflect.construct(target, args, subclass) as vm.Script;
      paths.set(script, noteScript(...args));
      return script;
    },
  });
  wrap(vm.Script.prototype, 'runInContext', (run, script: vm.Script, args) => {
    const [value, path, sandbox] = [run.apply(script, args), paths.get(script), args[0] as object];
    const held = path && (value as Record<string, unknown> | undefined)?.['Object.<anonymous>'];
    return held ? { 'Object.<anonymous>': watched(held, path, sandbox) } : watched(value, path, sandbox);
  });
  syncBuiltinESMExports();
}

/** Returns the script's path if it belongs to a watched package. */
function noteScript(code: unknown, options?: string | { filename?: string | undefined }): string | undefined {
  const path = typeof options === 'string' ? options : options?.filename;
  if (typeof path !== 'string' || typeof code !== 'string') return undefined;
  const name = partsOf(path)?.[2];
  if (name === undefined) noteTransformed(path, code);
  return name !== undefined && listeners.has(name) ? path : undefined;
}

/** `body` is a CommonJS file as a function, and one of its arguments is the module. */
function watched(body: unknown, path: string | undefined, sandbox: object | undefined): unknown {
  if (!path || typeof body !== 'function') return body;
  return function (this: unknown, ...args: unknown[]) {
    const module = args.find((arg) => (arg as NodeJS.Module | undefined)?.filename === path) as NodeJS.Module;
    const result = (body as Method).apply(this, args);
    if (module) announce(path, module.exports, sandbox);
    return result;
  };
}
