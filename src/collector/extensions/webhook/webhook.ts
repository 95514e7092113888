import { setImmediate } from 'node:timers/promises';
import { FINDINGS, isOpen, type ShownFinding } from '../../../api/findings/lists.js';
import { withSteps } from '../../../api/findings/steps.js';
import { CONFIDENCES } from '../../../core/races/race.js';
import type { Store } from '../../../store/store.js';
import { type Alert, MAX_WAIT_MS, type Outcome, type Turn } from '../../../store/triage/alerts.js';
import { messageOf } from '../../../util/errors.js';
import { waitBriefly } from '../../../util/timeout.js';
import type { Context, Service } from '../../component.js';
import { below, HttpClient, retryAfterMs } from '../../net/http-client.js';
import { throttled } from '../../telemetry/log.js';
import type { WebhookConfig } from './config.js';
import { FORMATS, idOfStorm, MAX_LISTED, type Report, type Storm } from './messages.js';
import { webhookMetrics, type WebhookMetrics } from './metrics.js';
import { quotable, withoutPaths } from './secrets.js';
import { groupAlerts, holdOn, holdsAfter, isInForce } from './storms.js';

const POLL_MS = 1000;
const SUBSCRIBE_MS = 3_600_000;
const COUNT_MS = 10_000;
/** A storm's findings are loaded so many at a time, and spans are taken in between. */
const LOADED_AT_ONCE = 100;
/** After the receiver has refused a storm's message, alerts go one by one for so long. */
const UNFOLDED_MS = 3_600_000;
/** Beside the post's timeout, so that the turn outlasts the post. */
const TURN_MS = 30_000;
const MAX_RETRY_MS = 300_000;
/** The receiver refuses this message, and would do so again. Any other refusal may end when a setting is fixed. */
const BAD_MESSAGE = [400, 413, 422];

/** The outcome of a post. One that has failed is tried again after `retryMs`. */
type Posted = { outcome: 'delivered' } | { outcome: 'refused'; cause: string } | { outcome: 'failed'; retryMs: number };

/** Posts the alerts that wait in the store, one message at a time. */
export class Webhook implements Service {
  private readonly client: HttpClient;
  private readonly complain: (message: string) => void;
  private readonly stopping = new AbortController();
  private readonly metrics: WebhookMetrics;
  private readonly unwatch: () => void;
  private subscribedAt = -Infinity;
  private countedAt = -Infinity;
  private waiting = 0;
  private stormRefusedAt = -Infinity;
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<unknown> | undefined;

  constructor(
    private readonly config: WebhookConfig,
    private readonly store: Store,
    private readonly context: Pick<Context, 'name' | 'log' | 'detection' | 'metrics'>,
    private readonly clock = Date.now,
  ) {
    this.client = new HttpClient(config.tls, config.timeout, { proxy: config.proxy_url, log: context.log });
    this.client.checkProxy(config.url);
    this.complain = throttled(context.log);
    this.metrics = webhookMetrics(context.metrics.registry);
    this.unwatch = this.metrics.waiting.watch({ webhook: context.name }, () => this.waiting);
    // A series that begins at 1 shows no increase.
    for (const outcome of ['delivered', 'failed', 'refused']) this.count('posts', outcome, 0);
    for (const outcome of ['sent', 'folded', 'dropped', 'withdrawn']) this.count('alerts', outcome, 0);
  }

  start(): Promise<void> {
    const poll = async () => {
      const hasPosted = await (this.running = this.takeTurn().catch((error: unknown) => {
        if (this.timer) this.complain(`Cannot read the alerts: ${messageOf(error)}`);
      }));
      const wait = hasPosted ? Math.min(POLL_MS, 60_000 / this.config.max_per_minute + 1) : POLL_MS;
      this.timer &&= setTimeout(() => void poll(), wait);
    };
    this.timer = setTimeout(() => void poll(), 0);
    return Promise.resolve();
  }

  /** A post that is under way gets a moment, which spares the receiver a repeat. */
  async stop(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await waitBriefly(this.running);
    this.stopping.abort();
    await waitBriefly(this.running);
    this.client.close();
    this.unwatch();
  }

  /** Has the store keep alerts for this webhook. If the store cannot be reached, the next turn tries again. */
  async subscribe(): Promise<void> {
    const now = this.clock();
    if (Math.abs(now - this.subscribedAt) < SUBSCRIBE_MS) return;
    await this.store.alerts.subscribe(this.context.name, now, this.subscribedAt === -Infinity).then(
      () => (this.subscribedAt = now),
      () => undefined,
    );
  }

  /** Posts the worst that is due and wanted, unless it is too early or another bridge is posting. Says if it did. */
  async takeTurn(): Promise<boolean> {
    const { store, config, context } = this;
    await this.subscribe();
    const now = this.clock();
    const turn = await store.alerts.takeTurn(context.name, now, now + config.timeout + TURN_MS);
    const hasPosted = turn !== undefined && (await this.useTurn(turn, now));
    if (Math.abs(now - this.countedAt) >= COUNT_MS) {
      this.waiting = await store.alerts.countWaiting(context.name);
      this.countedAt = now;
    }
    return hasPosted;
  }

  private async useTurn({ alerts, failures, holds: stored }: Turn, now: number): Promise<boolean> {
    const holds = stored.filter((hold) => isInForce(hold, now));
    const outcome: Outcome = { done: [], parked: [], postponed: [], holds, nextAt: now, failures };
    const free: Alert[] = [];
    for (const alert of alerts) {
      const hold = holdOn(alert, holds);
      if (hold) outcome.postponed.push({ alert, until: hold.until });
      else free.push(alert);
    }
    const mayFold = Math.abs(now - this.stormRefusedAt) >= UNFOLDED_MS;
    const threshold = (mayFold && this.config.storm_threshold) || Infinity;
    const groups = groupAlerts(free, threshold);
    // After a failure, the one that has waited longest gets a try, so that a message which always fails holds up no other.
    if (failures % 2 === 1) groups.sort((a, b) => a[0]!.due_at - b[0]!.due_at);

    let hasPosted = false;
    for (const group of groups) {
      if (this.stopping.signal.aborted) break;
      const wanted = await this.sift(group, outcome);
      if (wanted.alerts.length === 0) continue;
      const isStorm = wanted.alerts.length > threshold;
      await this.send(
        isStorm ? wanted : { alerts: wanted.alerts.slice(0, 1), worst: wanted.worst.slice(0, 1) },
        outcome,
      );
      hasPosted = true;
      break;
    }
    await this.store.alerts.endTurn(this.context.name, outcome);
    return hasPosted;
  }

  /** Resolves with the alerts that are wanted now, and notes in `outcome` what becomes of the others. */
  private async sift(group: readonly Alert[], outcome: Outcome): Promise<Storm> {
    const sources = { store: this.store, detection: this.context.detection };
    const alerts: Alert[] = [];
    const worst: Report[] = [];
    for (let at = 0; at < group.length; at += LOADED_AT_ONCE) {
      await setImmediate();
      const some = group.slice(at, at + LOADED_AT_ONCE);
      const { items } = await FINDINGS.lookUp(
        sources,
        some.map(({ finding }) => finding),
      );
      const findings = new Map(items.map((finding) => [finding.id, finding]));
      for (const alert of some) {
        const finding = findings.get(alert.finding);
        if (!finding || !isOpen(finding) || finding.status === 'resolved' || finding.status === 'ignored') {
          outcome.done.push(alert);
          this.count('alerts', 'withdrawn', 1);
        } else if (this.isWanted(alert, finding)) {
          alerts.push(alert);
          if (worst.length < MAX_LISTED) worst.push({ alert, finding: withSteps(finding) });
        } else outcome.parked.push(alert);
      }
    }
    return { alerts, worst };
  }

  private isWanted({ event }: Alert, { confidence, environments, regression }: ShownFinding): boolean {
    const { min_confidence: least, environments: wanted } = this.config;
    const isSureEnough = CONFIDENCES.indexOf(confidence) <= CONFIDENCES.indexOf(least);
    // Where it happened before it was resolved says nothing about where it is back.
    const reached = event === 'new' ? environments : regression ? (regression.environments ?? environments) : [];
    return isSureEnough && (wanted.length === 0 || wanted.some((name) => reached.includes(name)));
  }

  /** Posts one alert or a storm, and notes in `outcome` how that went. */
  private async send(storm: Storm, outcome: Outcome): Promise<void> {
    const { config, context } = this;
    const { alerts } = storm;
    const report = storm.worst[0]!;
    const isStorm = alerts.length > 1;
    const format = FORMATS[config.format];
    const linkTo = (path: string) => config.page_url && linkBelow(config.page_url, path);
    const posted = isStorm
      ? await this.post(idOfStorm(storm), format.storm(storm, linkTo), outcome.failures)
      : await this.post(report.alert.id, format.single(report, linkTo), outcome.failures);
    const now = this.clock();
    const retryMs = posted.outcome === 'failed' ? posted.retryMs : 0;
    outcome.nextAt = Math.ceil(now + Math.max(60_000 / config.max_per_minute, retryMs));
    outcome.failures = posted.outcome === 'failed' ? outcome.failures + 1 : 0;
    this.count('posts', posted.outcome, 1);

    if (posted.outcome === 'failed') {
      outcome.postponed.push(...alerts.map((alert) => ({ alert, until: outcome.nextAt })));
    } else if (posted.outcome === 'delivered') {
      outcome.done.push(...alerts);
      if (isStorm) outcome.holds.push(...holdsAfter(alerts, config.storm_threshold, Math.ceil(now)));
      this.count('alerts', isStorm ? 'folded' : 'sent', alerts.length);
    } else if (isStorm) {
      this.stormRefusedAt = now;
      context.log.warn(`A storm's message was refused, so its alerts are posted one by one: ${posted.cause}`);
    } else {
      outcome.done.push(report.alert);
      this.count('alerts', 'dropped', 1);
      context.log.error(`Dropped the alert of finding ${report.finding.id}: ${posted.cause}`);
    }
  }

  private async post(id: string, message: object, failures: number): Promise<Posted> {
    const { url, headers } = this.config;
    const sent = { 'content-type': 'application/json', 'idempotency-key': id, ...headers };
    let retryMs = Math.min(MAX_RETRY_MS, 1000 * 2 ** failures);
    let cause: string;
    try {
      const reply = await this.client.post(url, sent, Buffer.from(JSON.stringify(message)), this.stopping.signal);
      if (reply.status < 300) return { outcome: 'delivered' };
      cause = `${url.origin} answered ${reply.status} ${quotable(reply.body.toString(), url, headers)}`.trim();
      if (BAD_MESSAGE.includes(reply.status)) return { outcome: 'refused', cause };
      retryMs = Math.max(retryMs, Math.min(MAX_WAIT_MS, retryAfterMs(reply) ?? 0));
    } catch (error) {
      cause = withoutPaths(messageOf(error));
    }
    if (!this.stopping.signal.aborted) this.complain(`Cannot post an alert, and will try again: ${cause}`);
    return { outcome: 'failed', retryMs };
  }

  private count(metric: 'posts' | 'alerts', outcome: string, by: number): void {
    this.metrics[metric].inc({ webhook: this.context.name, outcome }, by);
  }
}

/** `path` may end in a query. */
function linkBelow(page: URL, path: string): string {
  const [pathname, query] = path.split('?') as [string, string?];
  const url = below(page, pathname);
  if (query) url.search = query;
  return url.href;
}
