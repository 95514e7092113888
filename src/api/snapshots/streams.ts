import type { Response } from 'express';
import { waitBriefly } from '../../util/timeout.js';
import { isLive } from '../../core/snapshots/model.js';
import type { SnapshotStore } from '../../store/snapshots.js';

const HEARTBEAT_MS = 15_000;
const POLL_MS = 500;
const NOTE_MS = 5000;
/** An application that is this far behind is cut off, and gets the whole state when it comes back. */
const MAX_UNSENT = 2 ** 20;

interface Listener {
  readonly service: string;
  /** The whole state as it was last sent. */
  state?: string;
}

/** The event streams of the applications that are listening. Where bridges share the store, it is watched for their changes. */
export class Streams {
  private readonly open = new Map<Response, Listener>();
  private readonly timers: NodeJS.Timeout[] = [];
  private polling: Promise<void> | undefined;
  private notedAt = 0;
  private changesTold = 0;

  constructor(
    private readonly store: SnapshotStore,
    private readonly isShared: boolean,
  ) {
    const beat = () => this.open.forEach((_, response) => send(response, 'heartbeat', {}));
    // While the store is away, applications keep the state that they have.
    const poll = () =>
      (this.polling ??= this.poll()
        .catch(() => undefined)
        .finally(() => (this.polling = undefined)));
    this.timers.push(setInterval(beat, HEARTBEAT_MS).unref());
    if (isShared) this.timers.push(setInterval(() => void poll(), POLL_MS).unref());
  }

  /** The services that have a listener, on any bridge. */
  async services(): Promise<string[]> {
    const elsewhere = this.isShared ? await this.store.listenersSince(Date.now() - 3 * NOTE_MS) : [];
    return [...new Set([...this.ownServices(), ...elsewhere])].sort();
  }

  /** Returns a function that gives what the applications of a service need to know. */
  async states(only?: string): Promise<(service: string) => object> {
    const [breakpoints, killed] = [await this.store.breakpoints(only), await this.store.killed()];
    return (service) => ({
      breakpoints: breakpoints.filter((point) => point.service_name === service && isLive(point, Date.now())),
      kill_switch: killed.includes(service),
      sse_endpoint: `/sdk/snapshots/stream/${encodeURIComponent(service)}`,
    });
  }

  /** The stream counts as open before its first state is read, so that no change can fall between the two. */
  async serve(service: string, response: Response): Promise<void> {
    response.writeHead(200, {
      'Content-Type': 'text/event-stream',
      'Cache-Control': 'no-store',
      'X-Accel-Buffering': 'no',
    });
    this.open.set(response, { service });
    this.notedAt = 0;
    response.on('close', () => this.open.delete(response));
    this.renew(response, await this.currentStates(service));
  }

  tell(service: string, event: string, data: object): void {
    this.changesTold++;
    for (const [response, listener] of this.open) {
      if (listener.service !== service) continue;
      send(response, event, data);
      // Another bridge may undo the change before the next poll, which would then see nothing new.
      delete listener.state;
    }
  }

  async close(): Promise<void> {
    this.timers.forEach(clearInterval);
    for (const response of this.open.keys()) response.end();
    this.open.clear();
    await waitBriefly(this.polling);
  }

  /** A state that was read before a change was told would take that change back, so it is read again. */
  private async currentStates(only?: string): Promise<(service: string) => object> {
    const toldBefore = this.changesTold;
    const stateOf = await this.states(only);
    return this.changesTold === toldBefore ? stateOf : this.currentStates(only);
  }

  private ownServices(): string[] {
    return [...new Set([...this.open.values()].map(({ service }) => service))].sort();
  }

  private async poll(): Promise<void> {
    if (this.open.size === 0) return;
    const stateOf = await this.currentStates();
    for (const response of this.open.keys()) this.renew(response, stateOf);
    if (Math.abs(Date.now() - this.notedAt) >= NOTE_MS)
      await this.store.noteListeners(this.ownServices(), (this.notedAt = Date.now()));
  }

  private renew(response: Response, stateOf: (service: string) => object): void {
    const listener = this.open.get(response);
    if (!listener) return;
    const state = stateOf(listener.service);
    if (listener.state !== (listener.state = JSON.stringify(state))) send(response, 'init', state);
  }
}

function send(response: Response, event: string, data: object): void {
  if (response.writableLength > MAX_UNSENT) response.destroy();
  else if (!response.writableEnded) response.write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
}
