// OpenTelemetry's names and units as Prometheus spells them.

const pairs = (list: string) => new Map(list.split(' ').map((pair) => pair.split('=') as [string, string]));

const UNITS = pairs(
  'd=days h=hours min=minutes s=seconds ms=milliseconds us=microseconds ns=nanoseconds ' +
    'By=bytes KiBy=kibibytes MiBy=mebibytes GiBy=gibibytes TiBy=tibibytes ' +
    'KBy=kilobytes MBy=megabytes GBy=gigabytes TBy=terabytes ' +
    'm=meters V=volts A=amperes J=joules W=watts g=grams Cel=celsius Hz=hertz %=percent 1=',
);
const PER_UNITS = pairs('s=second m=minute h=hour d=day w=week mo=month y=year');

export interface Naming {
  readonly namespace: string;
  /** Names get their unit, and `total` or `ratio`. */
  readonly suffixes: boolean;
  /** Names keep their dots and other characters. */
  readonly utf8: boolean;
}

/** `By/s` is `bytes` and `per_second`. A note in braces, such as `{request}`, is no unit. */
function wordsOfUnit(unit: string): [string, string] {
  const [main = '', ...rest] = unit.split('/');
  const word = (text: string, known: Map<string, string>) => (/[{}]/.test(text) ? '' : (known.get(text) ?? text));
  const per = word(rest.join('/').trim(), PER_UNITS);
  return [word(main.trim(), UNITS), per && `per_${per}`];
}

const wordsOf = (text: string, separator = /[^a-z\d:]+/i) => text.split(separator).filter(Boolean);

/** `ending` is `total` for a counter, `ratio` for a gauge of the unit 1, and otherwise empty. */
export function metricName(name: string, unit: string, ending: string, { namespace, suffixes, utf8 }: Naming): string {
  if (utf8) {
    const full = namespace ? `${namespace}_${name}` : name;
    return suffixes ? withSuffixes(full, unit, ending) : full;
  }
  let words = [namespace, name].flatMap((text) => wordsOf(text, /[^\w:]+/));
  if (suffixes) {
    const own = wordsOf(name);
    const units = wordsOfUnit(unit).map((text) => wordsOf(text).join('_'));
    const added = units.filter((word) => word !== 'per' && !own.includes(word));
    words = [namespace, ...[...own, ...added].filter((word) => word !== ending), ending].filter(Boolean);
  }
  return words.join('_').replace(/^\d/, '_$&');
}

function withSuffixes(name: string, unit: string, ending: string): string {
  const without = (text: string, end: string) =>
    end && text.endsWith(end) && text.length > end.length + 1 ? text.slice(0, -end.length - 1) : text;
  const [main, per] = wordsOfUnit(unit);
  const stem = without(without(name, ending), per);
  return [stem, stem.endsWith(main) ? '' : main, per, ending].filter(Boolean).join('_');
}

export function labelName(key: string, utf8: boolean): string {
  return utf8 ? key : key.replace(/\W/gu, '_').replace(/^\d/, 'key_$&');
}
