// Prometheus's text format, and OpenMetrics.
import type { Exemplar, Labels } from './point.js';
import { type Family, plainName, type Series } from './registry.js';
import type { PrometheusConfig } from './schema.js';

export interface Format {
  /** The version of OpenMetrics. Nothing for the text format. */
  readonly openMetrics?: string | undefined;
  /** The scraper takes names of any characters, in quotes. */
  readonly utf8?: boolean;
  readonly timestamps?: boolean;
}

const CHUNK_CHARACTERS = 65_536;

/** The format that an `Accept` header prefers, of those that are switched on. */
export function formatFor(accept: string, config: PrometheusConfig): Format {
  const weight = (offer: string) => Number(/;q=([\d.]+)/.exec(offer)?.[1] ?? 1);
  const isOpen = (offer: string) => config.enable_open_metrics && offer.startsWith('application/openmetrics-text');
  const offers = accept.replaceAll(' ', '').split(',');
  const best =
    offers.sort((a, b) => weight(b) - weight(a)).find((offer) => isOpen(offer) || offer.startsWith('text/plain')) ?? '';
  return {
    openMetrics: isOpen(best) ? (best.includes(';version=1.0.0') ? '1.0.0' : '0.0.1') : undefined,
    utf8: best.includes(';escaping=allow-utf-8'),
    timestamps: config.send_timestamps,
  };
}

export function contentTypeOf({ openMetrics, utf8 }: Format): string {
  const type = openMetrics ? `application/openmetrics-text; version=${openMetrics}` : 'text/plain; version=0.0.4';
  return `${type}; charset=utf-8; escaping=${utf8 ? 'allow-utf-8' : 'underscores'}`;
}

const escape = (text: string, signs = /[\\\n"]/g) =>
  text.replace(signs, (sign) => (sign === '\n' ? '\\n' : `\\${sign}`));
const quoted = (text: string) => `"${/[\\\n"]/.test(text) ? escape(text) : text}"`;

/** Gives the text of labels that have these names, for their values in the same order. */
export function labelWriter(names: readonly string[]): (values: readonly string[]) => Labels {
  const order = [...names.keys()].sort((a, b) => (names[a]! < names[b]! ? -1 : 1));
  const plainNames = names.map((name) => plainName(name).replaceAll(':', '_'));
  const fullNames = names.map((name, at) => (name === plainNames[at] ? name : quoted(name)));
  const needsQuotes = fullNames.some((name, at) => name !== plainNames[at]);
  return (values) => {
    const text = (spelled: string[]) => order.map((at) => `${spelled[at]}=${quoted(values[at]!)}`).join();
    const plain = text(plainNames);
    return { plain, utf8: needsQuotes ? text(fullNames) : plain };
  };
}

export function labelsText(pairs: readonly (readonly [string, string])[]): Labels {
  return labelWriter(pairs.map(([name]) => name))(pairs.map(([, value]) => value));
}

/** As Go prints it, since the text of a bound is part of its series' identity: 1000000 is `1e+06`. */
function numberText(value: number, needsPoint = false): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? '+Inf' : '-Inf';
  const size = Math.abs(value);
  if (size >= 1e6 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/(?<=e[+-])\d$/, '0$&');
  return needsPoint && Number.isInteger(value) ? `${value}.0` : String(value);
}

/** The text in pieces, so that a large scrape is never in memory whole. */
export function* exposition(families: readonly Family[], format: Format): Generator<string> {
  let chunk = '';
  for (const family of families) {
    const name = format.utf8 ? family.name : plainName(family.name);
    chunk += headOf(name, family, format);
    for (const series of [...family.series.values()]) {
      chunk += linesOf(name, family, series, format);
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = '';
    }
  }
  yield format.openMetrics ? `${chunk}# EOF\n` : chunk;
}

function headOf(name: string, { type, help }: Family, { openMetrics }: Format): string {
  // OpenMetrics names a counter without its ending, and has no counter that lacks it.
  const isOpenCounter = openMetrics && type === 'counter';
  const stem = isOpenCounter ? name.replace(/(?<=.)_total$/s, '') : name;
  const title = plainName(stem) === stem ? stem : quoted(stem);
  const text = openMetrics ? escape(help) : escape(help, /[\\\n]/g);
  return `# HELP ${title} ${text}\n# TYPE ${title} ${isOpenCounter && stem === name ? 'unknown' : type}\n`;
}

function linesOf(name: string, { type }: Family, { labels, sample }: Series, format: Format): string {
  const isOpen = format.openMetrics !== undefined;
  const float = (value: number) => numberText(value, isOpen);
  const whole = (count: number) => (isOpen ? BigInt(count).toString() : numberText(count));
  const ms = Number(sample.time / 1_000_000n);
  const time = format.timestamps && ms > 0 ? ` ${isOpen ? float(ms / 1000) : ms}` : '';
  const isPlain = plainName(name) === name;
  const line = (ending: string, value: string, step = '', exemplar?: Exemplar) => {
    const inside = [isPlain ? '' : quoted(name + ending), format.utf8 ? labels.utf8 : labels.plain, step].filter(
      Boolean,
    );
    const note =
      isOpen && exemplar?.labels ? ` # {${exemplar.labels}} ${float(exemplar.value)} ${float(exemplar.seconds)}` : '';
    return `${isPlain ? name + ending : ''}${inside.length > 0 ? `{${inside.join()}}` : ''} ${value}${time}${note}\n`;
  };
  const { steps, values, exemplars } = sample;
  if (type === 'counter' || type === 'gauge') return line('', float(sample.value), '', exemplars.at(-1));

  let [text, below] = ['', 0];
  for (const [index, step] of (type === 'histogram' ? [...steps, Infinity] : steps).entries()) {
    if (type === 'summary') text += line('', float(values[index]!), `quantile="${float(step)}"`);
    else {
      below = step === Infinity ? sample.count : below + values[index]!;
      const exemplar = exemplars.findLast(({ value }) => value <= step && !(value <= steps[index - 1]!));
      text += line('_bucket', whole(below), `le="${float(step)}"`, exemplar);
    }
  }
  return text + line('_sum', float(sample.value)) + line('_count', whole(sample.count));
}
