const partsOf = (version: string) => version.split(/[.+-]/, 3).map(Number);

/** Negative if `a` is the older version. A pre-release counts as its release. */
export function compareVersions(a: string, b: string): number {
  const [first, second] = [partsOf(a), partsOf(b)];
  return [0, 1, 2].map((at) => (first[at] ?? 0) - (second[at] ?? 0)).find(Boolean) ?? 0;
}

/** For the ranges that instrumentations state: `>=8.0.3 <9` and `^5.0.0`. */
export function satisfies(version: string, range: string): boolean {
  return [...range.matchAll(/(>=|<|\^)([\d.]+)/g)].every(([, operator, bound]) => {
    const isAtLeast = compareVersions(version, bound!) >= 0;
    if (operator === '<') return !isAtLeast;
    return isAtLeast && (operator === '>=' || partsOf(version)[0] === partsOf(bound!)[0]);
  });
}
