import { relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Finding } from '../../core/races/findings/finding.js';
import { type Certainty, RACE_TYPES, type RaceType, severityOf } from '../../core/races/race.js';
import { ruleOf } from '../../core/races/rules/index.js';
import { VERSION } from '../../util/version.js';

export const FINGERPRINT = 'racewayFinding/v1';

const levelOf = (type: RaceType) => (severityOf(type) === 'critical' ? 'error' : 'warning');
/** In a SARIF message, brackets make a link and braces a placeholder. */
const message = (text: string) => ({ text: text.replace(/[[\]\\]/g, '\\$&').replace(/[{}]/g, '$&$&') });

export interface SarifOptions {
  /** Paths beneath it are made relative. */
  readonly root: string;
  /** Where a finding without a line of code is pinned, since code scanning refuses one that has no file. */
  readonly fallback: string;
  readonly baseline: ((finding: Finding<Certainty>) => boolean) | undefined;
}

/** SARIF 2.1.0. */
export function toSarif(findings: readonly Finding<Certainty>[], options: SarifOptions) {
  const rules = RACE_TYPES.map((id) => ({
    id,
    shortDescription: { text: ruleOf(id).summary },
    defaultConfiguration: { level: levelOf(id) },
  }));
  const driver = { name: 'raceway-bridge', version: VERSION, rules };
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver }, results: findings.map((finding) => resultOf(finding, options)) }],
  };
}

function resultOf(finding: Finding<Certainty>, { root, fallback, baseline }: SarifOptions) {
  const { id, type, confidence, count, variable, accesses, silenced } = finding;
  const places = accesses.map(({ side, access, location, statement, route }, index) => ({
    id: index,
    physicalLocation: physical(location ?? fallback, root),
    logicalLocations: [{ name: route }],
    message: message(`${side}: ${statement ?? access}`),
  }));
  return {
    ruleId: type,
    ruleIndex: RACE_TYPES.indexOf(type),
    level: confidence === 'possible' || confidence === 'predicted' ? 'note' : levelOf(type),
    message: message(`${finding.explanation} ${finding.suggestion}`),
    locations: [{ physicalLocation: places.at(-1)!.physicalLocation }],
    relatedLocations: places,
    partialFingerprints: { [FINGERPRINT]: id },
    occurrenceCount: count,
    baselineState: baseline && (baseline(finding) ? 'unchanged' : 'new'),
    suppressions: silenced === undefined ? undefined : [{ kind: 'external', justification: silenced }],
    properties: { confidence, variable, traceIds: finding.trace_ids },
  };
}

function physical(location: string, root: string) {
  const [, file, line] = /^(?:file:\/\/)?(.*?)(?::(\d{1,9}))?(?::\d+)?$/s.exec(location.toWellFormed())!;
  const path = (file!.startsWith(root + sep) ? relative(root, file!) : file!).replaceAll('\\', '/');
  const uri = path.startsWith('/')
    ? pathToFileURL(path).href.replace(/[[\]^|]/g, encodeURIComponent)
    : path.split('/').map(encodeURIComponent).join('/');
  return { artifactLocation: { uri }, region: { startLine: Math.max(1, Number(line ?? 1)) } };
}
