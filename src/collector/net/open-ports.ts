// Listeners outlive the bridge that opened them, so that a reload closes only those whose settings have changed.
import { isDeepStrictEqual } from 'node:util';

/** How long the requests under way get to finish. */
export const CLOSE_GRACE_MS = 2000;

export interface Port {
  /** Holds new requests back for the next bridge, and lets those under way finish. */
  pause(): Promise<void>;
  close(): Promise<void>;
}

/** The ports of one process. */
export class OpenPorts {
  private entries: { readonly settings: unknown; readonly port: Port; isClaimed: boolean }[] = [];

  /** The port that an earlier bridge opened with equal settings, or else a new one. */
  claim<Kind extends Port>(settings: unknown, create: () => Kind): Kind {
    let entry = this.entries.find((other) => !other.isClaimed && isDeepStrictEqual(other.settings, settings));
    if (!entry) this.entries.push((entry = { settings, port: create(), isClaimed: true }));
    entry.isClaimed = true;
    return entry.port as Kind;
  }

  /** Gives up every claim. */
  async pause(): Promise<void> {
    for (const entry of this.entries) entry.isClaimed = false;
    await Promise.all(this.entries.map(({ port }) => port.pause()));
  }

  /** Comes before a new port listens, since that may have the address of an old one. */
  async closeUnclaimed(): Promise<void> {
    const unclaimed = this.entries.filter(({ isClaimed }) => !isClaimed);
    this.entries = this.entries.filter(({ isClaimed }) => isClaimed);
    await Promise.all(unclaimed.map(({ port }) => port.close()));
  }

  close(): Promise<void> {
    for (const entry of this.entries) entry.isClaimed = false;
    return this.closeUnclaimed();
  }
}

/** Passes the requests of a port to the running bridge. While there is none, they wait. */
export class Dispatcher<Target> {
  private target: Target | undefined;
  private isClosed = false;
  private readonly waiting: (() => void)[] = [];
  private underWay = new Set<object>();
  private onIdle: (() => void) | undefined;

  /** `serve` gets no target if the port closes first. It must call `done` once it has answered. */
  dispatch(serve: (target: Target | undefined, done: () => void) => void): void {
    if (!this.target && !this.isClosed) return void this.waiting.push(() => this.dispatch(serve));
    const { underWay } = this;
    underWay.add(serve);
    serve(this.target, () => {
      underWay.delete(serve);
      if (this.underWay.size === 0) this.onIdle?.();
    });
  }

  attach(target: Target): void {
    this.target = target;
    for (const resume of this.waiting.splice(0)) resume();
  }

  /** Resolves when the requests under way are answered, or have had their time. */
  async detach(): Promise<void> {
    this.target = undefined;
    if (this.underWay.size === 0) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.onIdle = resolve;
      timer = setTimeout(resolve, CLOSE_GRACE_MS);
    });
    clearTimeout(timer);
    this.underWay = new Set();
  }

  /** Requests that wait are turned away. A target that is attached still gets those that arrive. */
  close(): void {
    this.isClosed = true;
    for (const resume of this.waiting.splice(0)) resume();
  }
}
