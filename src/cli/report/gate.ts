import { accessSync, constants, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileErrorText, UserError } from '../../util/errors.js';
import { DEFAULT_DETECTION, type Detection } from '../../core/races/findings/accepted.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { type Pattern, PATTERNS } from '../../core/scrub/patterns.js';
import { scrubReport } from '../../core/scrub/report.js';
import { tellGithub } from './github.js';
import { toSarif } from './sarif.js';
import type { AnalysisResult } from './analyze-spans.js';
import { findingText, type Screen } from './text.js';
import { colours, plural, printableJson } from '../../util/terminal.js';
import { note, screen } from '../output.js';

export interface GateOptions {
  readonly format: 'text' | 'json' | 'sarif';
  readonly failOn: 'critical' | 'warning' | 'never';
  readonly output?: string;
  readonly baseline?: string;
  readonly config?: string;
  /** On unless it is false. */
  readonly scrub?: boolean;
}

/** What a command has to say itself: lines in place of the totals, and more fields for a JSON report. */
export interface OwnReport {
  readonly summary: readonly string[];
  readonly data: object;
}

/** What `analyze`, `run` and `prove` share: the rules going in, and the report and the exit code coming out. */
export class Gate {
  /** Reads every file that the options name, so that a mistake shows before the work and not after it. */
  static async prepare(options: GateOptions): Promise<Gate> {
    const { config, baseline, output } = options;
    if (output) writing(output, () => accessSync(dirname(output), constants.W_OK));
    const known = baseline ? (await import('./baseline.js')).readBaseline(baseline) : undefined;
    if (!config) return new Gate(options, DEFAULT_DETECTION, known, PATTERNS);
    const { loadDetection, loadPatterns } = await import('../../collector/service/config.js');
    return new Gate(options, loadDetection(config), known, loadPatterns(config) ?? PATTERNS);
  }

  private constructor(
    private readonly options: GateOptions,
    readonly detection: Detection,
    private readonly baseline: ReadonlySet<string> | undefined,
    private readonly patterns: readonly Pattern[],
  ) {}

  /** Plain data as it may be shown: without secrets, unless the options say otherwise. Ids stay as they are. */
  scrubbed<Data>(data: Data): Data {
    return this.options.scrub === false ? data : scrubReport(data, this.patterns);
  }

  /** Reports the findings and returns the exit code that they call for. `source` is the file that they came from. */
  report(found: AnalysisResult, source: string, own?: OwnReport): number {
    const result = this.scrubbed(found);
    const { format, output, failOn } = this.options;
    for (const warning of result.warnings) note(`warning: ${warning}`);
    const report = (on: Screen) =>
      format === 'text'
        ? this.text(result, on, own)
        : `${printableJson(JSON.stringify(this.data(result, source, own), undefined, 2))}\n`;
    if (output) writing(output, () => writeFileSync(output, report({ colours: colours({}), width: 100 })));
    process.stdout.write(output ? this.text(result, screen(), own) : report(screen()));
    const fails = ({ confidence, severity }: Finding) =>
      confidence !== 'possible' && (failOn === 'warning' || failOn === severity);
    const { fresh } = this.sorted(result);
    tellGithub({ items: fresh, failsBuild: fails, summary: [...this.summary(result, own), ...result.warnings] });
    return fresh.some(fails) ? 1 : 0;
  }

  private sorted({ findings }: AnalysisResult) {
    const open = findings.filter(({ silenced }) => silenced === undefined);
    const silenced = findings.filter((finding) => !open.includes(finding));
    return { open, silenced, fresh: open.filter(({ id }) => !this.baseline?.has(id)) };
  }

  private data(result: AnalysisResult, source: string, own?: OwnReport): object {
    const { baseline } = this;
    if (this.options.format === 'sarif')
      return toSarif(result.findings, { root: process.cwd(), fallback: source, baseline });
    const { open, silenced } = this.sorted(result);
    const { spans, traces, skippedStatements, warnings } = result;
    const races = open.map((finding) => ({ ...finding, in_baseline: baseline?.has(finding.id) }));
    return { races, silenced, spans, traces, skipped_statements: skippedStatements, warnings, ...own?.data };
  }

  private text(result: AnalysisResult, on: Screen, own?: OwnReport): string {
    const findings = this.sorted(result).fresh.map((finding) => findingText(finding, on));
    return `${[...findings, ...this.summary(result, own)].join('\n')}\n`;
  }

  private summary(result: AnalysisResult, own?: OwnReport): string[] {
    const { open, silenced, fresh } = this.sorted(result);
    const noun = this.baseline ? 'new race' : 'race';
    const possible = fresh.filter(({ confidence }) => confidence === 'possible').length;
    const lines = [
      ...(own?.summary ?? [
        `${fresh.length > 0 ? plural(fresh.length, noun) : `No ${noun}s`} in ${plural(result.spans, 'span')} of ${plural(result.traces, 'trace')}.`,
      ]),
      possible > 0 && `Only possible, which fails no build: ${possible}.`,
      open.length > fresh.length && `Known from the baseline: ${open.length - fresh.length}.`,
      silenced.length > 0 && `Accepted by the config: ${silenced.length}.`,
      result.skippedStatements > 0 &&
        `Not understood, and so not judged: ${plural(result.skippedStatements, 'database statement')}.`,
      !own &&
        result.withState === 0 &&
        'No span has an access, a lock or a statement on a particular row, so there was nothing to compare.',
    ];
    return lines.filter((line) => line !== false);
  }
}

function writing(file: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new UserError(`Cannot write ${file}: ${fileErrorText(error)}.`);
  }
}
