import { guarded } from '../guard.js';
import { shutdownHooks } from '../lifecycle.js';
import type { Agent } from './agent.js';
import type { SnapshotOptions } from './options.js';

let agent: Agent | undefined;

const shutdownHook = {
  forceFlush: async () => agent?.flush(),
  async shutdown() {
    const stopping = agent;
    agent = undefined;
    await stopping?.stop();
  },
};

/** Lets the bridge set breakpoints in this process, and says whether that began. `shutdown` ends it. */
export function startSnapshots(options: SnapshotOptions = {}): boolean {
  if (agent) return false;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Only an application that opts in loads this.
    agent = new (require('./agent.js') as typeof import('./agent.js')).Agent(options);
    shutdownHooks.add(shutdownHook);
  } catch (error) {
    process.emitWarning(`raceway-bridge could not start snapshots, and the application runs without: ${String(error)}`);
  }
  return agent !== undefined;
}

/** Offers these variables to the breakpoint of this label, which it registers at its first call. */
export function capture(label: string, variables: object = {}): void {
  if (agent?.wants(label)) guarded(() => agent!.atLabel(label, variables, capture));
}
