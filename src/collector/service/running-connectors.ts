import { withTimeout } from '../../util/timeout.js';
import type { Configured, Connector, ConnectorType, Context } from '../component.js';
import type { Exporter } from '../pipeline/contracts.js';
import { Delivery, type Sending } from '../pipeline/delivery.js';
import type { Outlet } from '../pipeline/outlet.js';

/** A connector waits only for other pipelines of this process, so it tries again soon, and for as long as it takes. */
const SENDING: Sending = {
  retry_on_failure: { enabled: true, initialMs: 50, maxMs: 1000, multiplier: 2, jitter: 0, maxElapsedMs: 0 },
  sending_queue: { num_consumers: 1 },
};

/** The connectors of one bridge. None takes data before `start`, so that none moves into a config that fails to start. */
export class RunningConnectors {
  private readonly connectors = new Map<string, Connector>();
  private isStarted = false;
  private announceStart!: () => void;
  private readonly started = new Promise<void>((resolve) => (this.announceStart = resolve));

  /** Resolves with what the pipelines before it deliver to. */
  async add({ name, type, config }: Configured<ConnectorType>, context: Context, outlet: Outlet): Promise<Delivery> {
    const connector = await type.create(config, context, outlet);
    this.connectors.set(name, connector);
    const exporter: Exporter = {
      ...connector,
      send: (batch, signal) => withTimeout(this.started, signal).then(() => connector.send(batch, signal)),
    };
    return new Delivery(name, exporter, SENDING, context.log, context.metrics);
  }

  start(): void {
    for (const connector of this.connectors.values()) connector.start?.();
    this.isStarted = true;
    this.announceStart();
  }

  /** Does nothing for a name that is not a running connector's. */
  async stop(name: string): Promise<void> {
    if (this.isStarted) await this.connectors.get(name)?.stop?.();
    this.connectors.delete(name);
  }
}
