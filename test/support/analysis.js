import { readdirSync, readFileSync } from 'node:fs';
import { fromJson } from '../../src/core/otlp/from-json.js';
import { scanRequest } from '../../src/core/otlp/scan.js';
import { DEFAULT_RULES } from '../../src/core/races/race.js';
import { Trace } from '../../src/core/races/evidence/trace.js';
import { analyzeSpans } from '../../src/cli/report/analyze-spans.js';
import { otlp } from './notation.js';

export const protobufOf = (json) => fromJson('traces', Buffer.from(JSON.stringify(json)));
export const spansOf = (json) => scanRequest(protobufOf(json)).spans;

export function traceOf(json) {
  const spans = spansOf(json);
  return new Trace(spans[0].traceId, spans);
}

export const findingsOf = async (json, rules) =>
  (await analyzeSpans([spansOf(json)], { rules: { ...DEFAULT_RULES, ...rules }, accepted: [] })).findings;
export const racesIn = (...traces) => findingsOf(otlp(...traces));

/** The findings as `type/confidence`, which is what most claims are about. */
export const verdictOn = async (...traces) =>
  (await racesIn(...traces)).map(({ type, confidence }) => `${type}/${confidence}`).sort();

const SCENARIOS = new URL('../scenarios/', import.meta.url);
export const scenarioPath = (name) => new URL(`${name}.json`, SCENARIOS).pathname;
export const scenario = (name) => JSON.parse(readFileSync(scenarioPath(name), 'utf8'));

/** Small made-up traces, each with its model-labelled verdict. */
export const scenarios = readdirSync(SCENARIOS)
  .map((file) => file.replace('.json', ''))
  .filter((name) => name !== 'expected')
  .map((name) => ({ name, ...scenario('expected')[name] }));

/** a < b for two clocks given as lists of `[component, count]`. */
export function isBelow(a, b) {
  const [left, right] = [new Map(a), new Map(b)];
  const atMost = (x, y) => [...x].every(([component, count]) => count <= (y.get(component) ?? 0));
  return atMost(left, right) && !atMost(right, left);
}
