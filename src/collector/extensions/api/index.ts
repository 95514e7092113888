import { Router } from 'express';
import { z } from 'zod';
import { flag, section, text } from '../../config/fields.js';
import { UserError } from '../../../util/errors.js';
import { address, formatAddress, isLoopback } from '../../net/address.js';
import { auth } from '../../net/auth.js';
import { allowOrigins, corsSettings } from '../../net/cors.js';
import { serverTls } from '../../net/tls.js';
import type { ExtensionType } from '../../component.js';
import { builtInScrubber } from '../../../core/scrub/plain.js';
import { scrubReport } from '../../../core/scrub/report.js';
import { openStore } from '../../../store/open.js';
import { postgresKeys } from '../../config/postgres.js';
import { VERSION } from '../../../util/version.js';
import { ownHostsOnly, requireToken, safeHeaders, sameSiteChangesOnly } from './guards.js';
import { NoticeLog } from './notice-log.js';
import { operationRoutes, probeRoutes, withoutStore } from './status-routes.js';
import { PLACEHOLDERS, SAFE_START } from '../../../api/findings/source-links.js';
import { triageRoutes } from '../../../api/findings/triage-routes.js';
import { pageRoutes } from '../../../api/page.js';
import { proofRoutes } from '../../../api/proofs/import.js';
import type { ProofReport } from '../../../api/proofs/report.js';
import { QueryThread } from '../../../api/query-thread.js';
import { reply } from '../../../api/reply.js';
import { controlRoutes } from '../../../api/snapshots/control.js';
import { sdkRoutes } from '../../../api/snapshots/sdk-routes.js';
import { Streams } from '../../../api/snapshots/streams.js';

const traceLink = section({
  name: text,
  url: text.refine(
    (url) => /^https?:\/\/.*\{trace_id\}/.test(url),
    'must start with http:// or https://, and hold {trace_id}',
  ),
});

const sourceLink = section({
  service: text.optional(),
  url: text
    .refine(
      (url) => SAFE_START.test(url) && url.includes('{path}'),
      'must start with http://, https://, vscode://, vscode-insiders://, cursor://, idea://, jetbrains:// or {repository}, and hold {path}',
    )
    .refine(
      (url) => (url.match(/\{.*?\}/g) ?? []).every((name) => PLACEHOLDERS.includes(name)),
      `may hold only ${PLACEHOLDERS.join(', ')}`,
    )
    .optional(),
  strip_prefix: text.optional(),
});

const schema = section({
  endpoint: address.prefault('localhost:4380'),
  store: text.optional(),
  postgres: postgresKeys.optional(),
  trace_links: z.array(traceLink).default([]),
  source_links: z.array(sourceLink).default([]),
  allowed_hosts: z.array(text).default([]),
  sdk_routes_on_receivers: flag.default(true),
  cors: corsSettings.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
}).refine(({ store, postgres }) => store === undefined || !postgres, 'takes store or postgres, not both');

const GUARDED = ['/api', '/status', '/metrics', '/sdk'];

/** The warning for an API that other machines can use without a token, a password or a certificate. */
export function exposureOf({ endpoint, auth, tls }: z.output<typeof schema>, name: string): string | undefined {
  if (isLoopback(endpoint.host) || auth || tls?.requestCert) return undefined;
  return (
    `The API listens on ${formatAddress(endpoint)} without authentication: whoever reaches it can read every trace and change how findings are triaged. ` +
    `Set extensions.${name}.auth, or in a container publish the port on 127.0.0.1 only.`
  );
}

export const apiExtension: ExtensionType<z.output<typeof schema>> = {
  schema,
  async create(config, context) {
    const { endpoint, tls } = config;
    const key = `extensions.${context.name}`;
    const own = config.postgres && (await openStore(config.postgres));
    const store =
      own ?? (config.store === undefined ? [...context.stores.values()][0] : context.stores.get(config.store));
    if (config.store !== undefined && !store)
      throw new UserError(`${key}.store names "${config.store}", which no pipeline exports to.`);
    const authenticator = context.authenticator(config.auth);
    const isLocal = isLoopback(endpoint.host);
    const exposure = !authenticator && exposureOf(config, context.name);
    if (exposure) context.log.warn(exposure);

    const shown = { detection: context.detection, sourceLinks: config.source_links };
    const queries = store && new QueryThread({ location: store.location, ...shown });
    const streams = store && new Streams(store.snapshots, store.location.engine === 'postgres');
    const isTrusted = isLocal || authenticator !== undefined || tls?.requestCert === true;
    const scrubbers = context.pipelines.flatMap(({ options }) =>
      options.rewriters.flatMap(({ scrubber }) => scrubber ?? []),
    );
    const scrub = (report: ProofReport) => (scrubbers[0] ? scrubReport(report, scrubbers[0].patterns) : report);
    const forSdks = streams
      ? Router().use(
          sdkRoutes(store.snapshots, streams, scrubbers[0] ?? builtInScrubber()),
          proofRoutes({ store, ...shown }, scrub),
        )
      : Router();
    if (streams && config.sdk_routes_on_receivers) {
      context.sdkRoutes.use(forSdks);
      const open = authenticator || tls?.requestCert ? context.listeners.openReceivers(endpoint) : [];
      for (const receiver of open) {
        context.log.warn(
          `${receiver} serves /sdk/snapshots without authentication: whoever reaches it can read breakpoints, switch them off ` +
            `and add snapshots. Give it auth, or set ${key}.sdk_routes_on_receivers: false.`,
        );
      }
    }
    const guards = [...(isLocal ? [ownHostsOnly(config.allowed_hosts)] : []), safeHeaders];
    const settings = () => ({ version: VERSION, trace_links: config.trace_links, endpoints: context.endpoints() });
    const router = Router()
      .use(probeRoutes(context), pageRoutes(...guards, ...(queries ? [queries.startEarly] : [])))
      .use(GUARDED, guards, allowOrigins(config.cors), sameSiteChangesOnly, requireToken(authenticator))
      .use(operationRoutes(context, store))
      .get('/api/settings', reply(settings))
      .use(forSdks, streams ? controlRoutes(store.snapshots, streams, isTrusted) : [])
      .use(store ? triageRoutes({ store, ...shown }, isTrusted) : Router())
      .use('/api', queries?.routes() ?? withoutStore);
    context.announce(
      'api',
      context.listeners.mount(endpoint, tls, `${key}.endpoint`, router, { guarded: authenticator ? GUARDED : [] }),
    );
    const stopSavingNotices = NoticeLog.of(context).keepSaved();
    return {
      async stop() {
        await Promise.all([streams?.close(), queries?.stop()]);
      },
      unready: () => own?.unreached(),
      async close() {
        await stopSavingNotices();
        await own?.close();
      },
    };
  },
};
