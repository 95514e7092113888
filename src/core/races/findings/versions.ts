// The order of a service's releases.

export interface ServiceVersion {
  readonly service: string;
  readonly version: string;
}

export interface DatedVersion extends ServiceVersion {
  /** When its first span started. */
  readonly since: number;
}

/** A dot is needed, since a short git hash may have only digits. */
const NUMBERED = /^v?(\d+(?:\.\d+)+)(?:$|[-+_. ])/i;

const numbersOf = (version: string) => NUMBERED.exec(version)?.[1]!.split('.').map(Number);

/** Above zero if `a` is the later release: by their numbers where those differ, and otherwise by which ran first. */
export function compareVersions(a: DatedVersion, b: DatedVersion): number {
  if (a.version === b.version) return 0;
  const [ours, theirs] = [numbersOf(a.version), numbersOf(b.version)];
  for (let at = 0; ours && theirs && at < Math.max(ours.length, theirs.length); at++) {
    const difference = (ours[at] ?? 0) - (theirs[at] ?? 0);
    if (difference !== 0) return difference;
  }
  return a.since - b.since;
}

/** The latest of each service. */
export function latestOf(versions: readonly DatedVersion[]): ServiceVersion[] {
  const latest = new Map(versions.toSorted(compareVersions).map(({ service, version }) => [service, version]));
  return [...latest].map(([service, version]) => ({ service, version }));
}
