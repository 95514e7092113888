// What every experiment needs around it: the application, its spans and its databases, and the cleaning up.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Detection } from '../../core/races/findings/accepted.js';
import { messageOf, UserError } from '../../util/errors.js';
import { hostOf } from '../database/address.js';
import { withSchema } from '../database/database.js';
import { Databases } from '../database/databases.js';
import { checkNoRecovery } from '../database/recovery.js';
import { withInterruption } from '../launch/interruption.js';
import type { CommandLine } from '../launch/process-tree.js';
import { withTracing } from '../launch/tracing.js';
import { note } from '../output.js';
import { Gate } from '../report/gate.js';
import { Application } from './application.js';
import { Background } from './background.js';
import { Client } from './client.js';
import type { SharedSetup } from './setup.js';
import { AllowedHosts } from './hosts.js';
import { withListener } from './listener.js';
import { count, duration, ignoredBy, type SessionOptions, showCell } from './options.js';
import { Secrets } from './secrets.js';
import { SpanLog } from './span-log.js';

export interface Target {
  readonly url: URL;
  /** Undefined if the application is running already. */
  readonly command: CommandLine | undefined;
}

export class Session {
  readonly hosts: AllowedHosts;
  readonly client: Client;
  readonly databases: Databases;
  readonly timeoutMs: number;
  private readonly spanWaitMs: number;
  private readonly listenPort: number | undefined;

  /** Runs `work`, and takes the secrets out of any error. Nothing is started or sent before `withApplication`. */
  static open(
    options: SessionOptions,
    restores: boolean,
    work: (session: Session) => Promise<number>,
  ): Promise<number> {
    const secrets = new Secrets();
    return withInterruption(async (interrupted) => {
      const gate = await Gate.prepare(options);
      try {
        return await work(new Session(options, restores, gate, secrets, interrupted));
      } catch (error) {
        throw error instanceof UserError ? new UserError(gate.scrubbed(secrets.hide(error.message))) : error;
      }
    });
  }

  private constructor(
    private readonly options: SessionOptions,
    restores: boolean,
    readonly gate: Gate,
    readonly secrets: Secrets,
    readonly interrupted: AbortSignal,
  ) {
    const { allowHost = [], database = [], listen } = options;
    this.hosts = new AllowedHosts(allowHost);
    this.timeoutMs = duration('--timeout', options.timeout);
    this.spanWaitMs = duration('--wait', options.wait);
    this.listenPort = listen === undefined ? undefined : count('--listen', listen, 1, 65_535);
    this.client = new Client(this.hosts, this.timeoutMs, secrets, interrupted);
    this.databases = new Databases(database, restores);
    for (const address of database) {
      if (address.engine !== 'sqlite') secrets.addUrl(address.url);
      this.hosts.check(hostOf(address) ?? 'localhost');
      try {
        checkNoRecovery(address);
      } catch (error) {
        if (restores) throw error;
        note(`warning: ${messageOf(error)}`);
      }
    }
  }

  /** Runs `work` while the application listens. Whatever happens, it then stops what it started and restores the data. */
  async withApplication<T>(target: Target, work: (setup: SharedSetup) => Promise<T>): Promise<T> {
    const { url, command } = target;
    const { options, client, interrupted, listenPort } = this;
    await this.checkListening(target);
    const spans = new SpanLog(command || listenPort ? this.spanWaitMs : 0, interrupted);
    const background = new Background();
    const run = async (application?: Application) => {
      try {
        await application?.start();
        const setup = {
          client,
          spans,
          background,
          isIgnored: ignoredBy(options.ignore ?? []),
          show: showCell,
          pause: (ms: number) => sleep(ms, undefined, { signal: interrupted }),
          restart: application && (() => application.restart()),
        };
        return await work(setup).catch(async (error: unknown) => {
          throw application ? await application.explain(error) : error;
        });
      } catch (error) {
        throw interrupted.aborted ? new UserError('Stopped before the test was over.') : error;
      } finally {
        await application?.stop();
        // A worker that runs the application's jobs may be a process of its own.
        const mayStillWrite = !application || background.late.all.length > 0;
        await this.databases.leaveAsFound(mayStillWrite).finally(() => this.databases.close());
      }
    };
    if (!command) return listenPort ? withListener(listenPort, options.protocol, spans.add, () => run()) : run();
    const launch = { command, url, timeoutMs: this.timeoutMs, verbose: options.verbose };
    return withTracing(options, spans.add, (env) => run(new Application({ ...launch, env }, client, interrupted)));
  }

  /** Only once the application runs, since it may create the tables. */
  detection(): Promise<Detection> {
    return withSchema(this.gate.detection, this.options);
  }

  private async checkListening({ url, command }: Target): Promise<void> {
    if (this.listenPort && command)
      throw new UserError(
        '--listen is for an application that is running already. Leave it out, or the command that starts it.',
      );
    const isListening = await this.client.isListening(url);
    if (!command && !isListening)
      throw new UserError(`Nothing listens on ${url.host}. Start the application, or give the command that starts it.`);
    if (command && isListening)
      throw new UserError(
        `Something listens on ${url.host} already. Stop it, or leave out the command to test it as it is.`,
      );
  }
}
