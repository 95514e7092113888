import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { layers } from './scripts/eslint-layers.js';

/** What each folder of src/ may import besides itself. Data moves one way, and so do imports. */
const BASE = ['abandon', 'errors', 'multimap', 'terminal', 'text', 'version'];
const PURE = ['multimap', 'otlp', 'causality', 'races', 'raceway'];
const COMPONENT = [...BASE, ...PURE, 'config', 'telemetry', 'net', 'pipeline', 'scrub'];
const MAY_IMPORT = {
  otlp: ['multimap', 'causality/process'],
  causality: ['multimap'],
  races: ['multimap', 'otlp', 'causality'],
  raceway: ['multimap', 'otlp', 'causality', 'races'],
  insight: PURE,
  snapshots: [],
  scrub: ['races/sql/tokens', 'snapshots/model'],
  config: BASE,
  telemetry: [...BASE, 'otlp'],
  store: [...BASE, ...PURE, 'config', 'insight', 'snapshots'],
  net: [...BASE, 'config', 'telemetry', 'pipeline/contracts', 'pipeline/refusal'],
  pipeline: [...COMPONENT, 'store/store'],
  kafka: COMPONENT,
  fleet: [...COMPONENT, 'kafka', 'processors/raceway/reporter'],
  receivers: [...COMPONENT, 'kafka', 'fleet'],
  processors: COMPONENT,
  extensions: COMPONENT,
  exporters: [...COMPONENT, 'store', 'kafka'],
  api: [...COMPONENT, 'store', 'insight', 'snapshots'],
  input: [...BASE, ...PURE],
  report: [...BASE, ...PURE, 'input'],
  bridge: [...COMPONENT, 'store', 'receivers', 'processors', 'extensions', 'exporters', 'api'],
  cli: [...COMPONENT, 'bridge', 'input', 'report', 'exporters/sending', 'demo/customers'],
  sdk: ['causality', 'scrub', 'snapshots'],
  demo: [],
  web: [],
};

export default defineConfig(
  { ignores: ['dist/', '.cache/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'prefer-const': ['error', { destructuring: 'all' }] },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { project: { rules: { layers } } },
    rules: { 'project/layers': ['error', MAY_IMPORT], 'prefer-const': ['error', { destructuring: 'all' }] },
  },
  {
    // The rules must give one verdict in `analyze`, in the pipeline and in the store: no I/O, and no clock of their own.
    files: ['src/{causality,races,raceway,insight}/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^node:(?!crypto$|module$)', message: 'This folder is pure.' }] },
      ],
      'no-restricted-globals': [
        'error',
        'setTimeout',
        'setInterval',
        'setImmediate',
        'performance',
        'process',
        'fetch',
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now' },
        { object: 'Math', property: 'random' },
      ],
    },
  },
);
