import { isLoopback } from '../../collector/net/address.js';
import { UserError } from '../../util/errors.js';

const bare = (host: string) => host.toLowerCase().replace(/^\[|\]$|\.$/g, '');

/** Servers print 0.0.0.0 as their address, and a connection to it stays on this machine. */
export const isThisMachine = (host: string): boolean => isLoopback(host) || host === '0.0.0.0';

/** The hosts that an experiment may talk to: loopback, and those of `--allow-host`. */
export class AllowedHosts {
  private readonly named: ReadonlySet<string>;

  constructor(named: readonly string[]) {
    const hostOf = (text: string) => {
      const url = text.includes('://') ? text : `http://${text}`;
      return bare(URL.canParse(url) ? new URL(url).hostname : text);
    };
    this.named = new Set(named.flatMap((list) => list.split(',')).map((text) => hostOf(text.trim())));
  }

  has(host: string): boolean {
    return isThisMachine(host) || this.named.has(bare(host));
  }

  check(host: string): void {
    if (this.has(host)) return;
    throw new UserError(
      `${host} is not this machine, and the test changes data. If it is a test system of your own, add --allow-host ${host}.`,
    );
  }
}
