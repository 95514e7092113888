import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cached, ROOT } from './cache.js';
import { copyModule, goIn, QUICK_BUILD } from './go.js';

const [CORE, CONTRIB] = ['go.opentelemetry.io/collector', 'github.com/open-telemetry/opentelemetry-collector-contrib'];
const DETECTION = `${CONTRIB}/processor/resourcedetectionprocessor`;

/** The module of each component that a Go file imports. */
function modulesOf(source) {
  const imports = source.matchAll(/"(\S+\/(?:receiver|processor|exporter|extension|connector|provider)\/\S+)"/g);
  // The next release of the detectors needs Go 1.26.9.
  const versionOf = (path) => (path === DETECTION ? 'v0.164.0' : path.includes('/provider/') ? 'v1.71.0' : 'v0.165.0');
  return [...imports].map(([, path]) => `${path}@${versionOf(path)}`);
}

/**
 * Builds from a copy of `resourcedetection` that lists only `env` and `system`. The SDKs of the other detectors would
 * double the code to compile, and no test may ask a cloud's metadata address.
 */
async function withoutCloudDetectors(go, cwd, module) {
  const copy = join(cwd, 'resourcedetection');
  await copyModule(go, module, copy);
  for (const file of ['factory.go', 'config.go'].map((name) => join(copy, name))) {
    const source = readFileSync(file, 'utf8');
    const imports = /^\t(?:(\w+) )?".*\/internal\/(?!env"|system"|metadata")(?:.*\/)?(\w+)"\n/gm;
    const names = [...source.matchAll(imports)].map(([, alias, name]) => alias ?? name).join('|');
    const uses = new RegExp(`^\\t.*\\b(${names})\\.[A-Z].*\\n(\\t\\treturn d\\..*\\n)?`, 'gm');
    const warnings = /^\tif oCfg\.DetectorConfig\..*\n.*\n\t}\n/gm;
    writeFileSync(file, source.replace(imports, '').replace(uses, '').replace(warnings, ''));
  }
  await go('mod', 'edit', `-require=${module}`, `-replace=${DETECTION}=./resourcedetection`);
}

/**
 * A real OpenTelemetry Collector, built from its Go modules. The benchmark's is `lean`: it is fully optimised, and has
 * only the components that are measured, since more would add to its memory.
 */
export async function collectorBinary({ lean = false } = {}) {
  const files = ['bench/collector/main.go', ...(lean ? [] : ['test/support/collector.go'])];
  const source = files.map((file) => readFileSync(join(ROOT, file), 'utf8')).join();
  const modules = [`${CORE}/otelcol@v0.165.0`, `${CORE}/service@v0.165.0`, ...modulesOf(source)];
  const folder = await cached(lean ? 'collector' : 'collector-full', [...modules, source].join(), async (cwd) => {
    const go = goIn(cwd);
    for (const file of files) cpSync(join(ROOT, file), join(cwd, basename(file)));
    const detection = modules.find((module) => module.startsWith(DETECTION));
    await go('mod', 'init', 'peer');
    await go('get', ...modules.filter((module) => module !== detection));
    if (detection) await withoutCloudDetectors(go, cwd, detection);
    await go('build', ...(lean ? [] : QUICK_BUILD), '-mod=mod', '-o', 'otelcol', '.');
  });
  return join(folder, 'otelcol');
}
