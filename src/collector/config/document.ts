import { messageOf } from '../../util/errors.js';
import { SUBSTITUTED_TEXT } from './fields.js';
import { type Retrieved, substitute } from './references.js';
import { ConfigReport, nameOf, type Path, type Place, placeText } from './report.js';
import type { Environment, Source } from './sources.js';
import { merge, parseTree, type Tree, typed } from './tree.js';

/** A config that is merged and substituted, and not yet validated. */
export interface ConfigDocument {
  /** The names of its sources. */
  readonly name: string;
  readonly root: unknown;
  /** It knows the place of each key. */
  readonly report: ConfigReport;
  /** What was substituted into each key, by the key's name. */
  readonly references: ReadonlyMap<string, readonly Retrieved[]>;
}

export function readDocument(sources: readonly Source[], environment: Environment): ConfigDocument {
  const report = new ConfigReport(sources.map(({ name }) => name));
  const references = new Map<string, Retrieved[]>();

  /** `within` holds the references that led here, and `at` replaces the lines of YAML that is in no file. */
  const valueOf = ({ place, value, error }: Tree, path: Path, within: string[], at?: Place): unknown => {
    report.locate(path, at ?? place);
    if (error) report.error(path, error);
    if (Array.isArray(value)) return value.map((item, index) => valueOf(item, [...path, index], within, at));
    if (value instanceof Map)
      return Object.fromEntries([...value].map(([key, item]) => [key, valueOf(item, [...path, key], within, at)]));
    if (typeof value !== 'string') return value;

    const { text, retrieved, whole } = substitute(value, path, environment, report);
    if (retrieved.length === 0) return text;
    references.set(nameOf(path), retrieved);
    const block = whole && blockOf(whole, path, report);
    if (!block) {
      if (retrieved.some((given) => /\$\$|\$\{.*\}/s.test(given.text)))
        report.warn(
          path,
          'gets a text with $$ or ${...} in it. The bridge keeps it; the Collector would substitute it.',
        );
      return text === '' ? null : whole ? typed(text) : text;
    }
    if (within.includes(whole.text)) return report.error(path, 'includes itself.');
    const result = valueOf(block, path, [...within, whole.text], whole.file ? undefined : (at ?? place)) as object;
    report.locate(path, at ?? place);
    SUBSTITUTED_TEXT.set(result, text);
    return result;
  };

  const trees = sources.map(parseTree).filter(({ value }) => value !== null);
  const scalar = trees.find(({ value }) => !(value instanceof Map));
  const merged = trees.reduce<Tree>(
    (earlier, later) => merge(earlier, later, (...replaced) => warnOfLoss(report, ...replaced)),
    { place: { source: sources[0]!.name, line: 1 }, value: new Map() },
  );
  const root = valueOf(scalar ?? merged, [], []);
  return { name: sources.map(({ name }) => name).join(' + '), root, report, references };
}

/** The list or mapping that a text spells, if it does. */
function blockOf({ text, file }: Retrieved, path: Path, report: ConfigReport): Tree | undefined {
  try {
    const tree = parseTree({ name: file ?? '', text });
    return typeof tree.value === 'object' && tree.value !== null ? tree : undefined;
  } catch (error) {
    if (file) report.explain(path, messageOf(error));
    return undefined;
  }
}

/** Two results of the Collector's merge are seldom meant, and either can switch scrubbing off. */
function warnOfLoss(report: ConfigReport, path: Path, earlier: Tree, later: Tree): void {
  const from = placeText(earlier.place);
  const isSwitchList = /^service\.(extensions|pipelines\..*\.processors)$/.test(nameOf(path));
  if (later.value === null && earlier.value instanceof Map && earlier.value.size > 0) {
    report.warn(path, `is empty, which removes its keys at ${from}. Write {} to keep them.`, later.place);
  } else if (isSwitchList && Array.isArray(earlier.value)) {
    const kept = Array.isArray(later.value) ? later.value.map(({ value }) => value) : [later.value];
    const lost = earlier.value.flatMap(({ value }) =>
      typeof value === 'string' && !kept.includes(value) ? value : [],
    );
    if (lost.length > 0)
      report.warn(path, `replaces the list at ${from}, and leaves out ${lost.join(', ')}.`, later.place);
  }
}
