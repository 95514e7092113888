import { isDeepStrictEqual } from 'node:util';

/** Holds what components have counted across a reload, so that their series go on without a reset. */
export class Carryover {
  private entries: { key: unknown; state: unknown; isUsed: boolean }[] = [];

  /** The state that was made for an equal key, or else a new one. */
  keep<State>(key: unknown, create: () => State): State {
    let entry = this.entries.find((other) => isDeepStrictEqual(other.key, key));
    if (!entry) this.entries.push((entry = { key, state: create(), isUsed: true }));
    entry.isUsed = true;
    return entry.state as State;
  }

  /** Forgets what nobody has asked for since the last call. */
  prune(): void {
    this.entries = this.entries.filter(({ isUsed }) => isUsed).map((entry) => ({ ...entry, isUsed: false }));
  }
}
