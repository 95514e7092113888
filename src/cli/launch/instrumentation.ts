import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';

const PRELOAD = fileURLToPath(new URL('../../cjs/sdk/preload.js', import.meta.url));
/** Holds a hook that `opentelemetry-instrument` finds and runs. */
const PYTHON_HOOK = fileURLToPath(new URL('../../../python', import.meta.url));

const JAVA_AGENT = {
  OTEL_INSTRUMENTATION_JDBC_EXPERIMENTAL_CAPTURE_QUERY_PARAMETERS: 'true',
  OTEL_INSTRUMENTATION_JDBC_EXPERIMENTAL_TRANSACTION_ENABLED: 'true',
  OTEL_INSTRUMENTATION_COMMON_DB_QUERY_SANITIZATION_ENABLED: 'false',
};

/** `env` with what instruments Node programs, and shows values in Java and Python. What the user has set is kept. */
export function instrumented(env: NodeJS.ProcessEnv, spansFolder: string): NodeJS.ProcessEnv {
  return {
    ...JAVA_AGENT,
    ...env,
    // First, so that it can give way to an OpenTelemetry that the user preloads.
    NODE_OPTIONS: `--require "${PRELOAD.replace(/["\\]/g, '\\$&')}" ${env.NODE_OPTIONS ?? ''}`.trim(),
    RACEWAY_SPANS_FOLDER: spansFolder,
    RACEWAY_PROJECT_ROOT: process.cwd(),
    PYTHONPATH: [env.PYTHONPATH, PYTHON_HOOK].filter(Boolean).join(delimiter),
  };
}
