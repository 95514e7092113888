import { join } from 'node:path';
import type { z } from 'zod';
import { waitBriefly, withTimeout } from '../../util/timeout.js';
import { amount, duration, MIB, section } from '../config/fields.js';
import { messageOf } from '../../util/errors.js';
import { type ExporterType, tracesOnly } from '../component.js';
import { Retryable } from '../pipeline/contracts.js';
import { DataFolder } from '../pipeline/data-folder.js';
import { openStore } from '../../store/open.js';
import { postgresKeys } from '../config/postgres.js';
import { RetentionClock } from '../../store/retention-clock.js';
import { StoreUnavailable } from '../../store/store.js';
import { WriteThread } from '../../store/write-thread.js';
import { steadyNow } from '../../util/clock.js';
import { throttled } from '../telemetry/log.js';
import { sendingKeys } from './sending.js';

const PRUNE_MS = 1000;

const schema = section({
  retention: duration.refine((ms) => ms > 0, 'must be more than 0').prefault('72h'),
  max_size_mib: amount(1).default(2048),
  postgres: postgresKeys.optional(),
  ...sendingKeys,
});

export const storeExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  cannotTake: tracesOnly,
  async create(config, { name, data, stores, log, metrics }) {
    const path = join(data.path, `${DataFolder.segment(name)}.db`);
    const retention = { retentionMs: config.retention, maxBytes: config.max_size_mib * MIB };
    const store = await openStore(config.postgres ?? { engine: 'sqlite', path, fsync: data.settings.fsync }, retention);
    stores.set(name, store);

    const writer = new WriteThread(store, retention);
    const clock = new RetentionClock(config.retention);
    const complain = throttled(log);
    let pruning: Promise<void> | undefined;
    const prune = async () => {
      try {
        while (timer.hasRef() && (await writer.prune(clock.read(Date.now(), steadyNow()))));
      } catch (error) {
        if (timer.hasRef()) complain(`Cannot evict old traces: ${messageOf(error)}`);
      }
      pruning = undefined;
    };
    const timer = setInterval(() => void (pruning ??= prune()), PRUNE_MS);

    return {
      takesVerdicts: true,
      // Each write reads and rewrites the counts and findings that it touches.
      gatherMs: 1000,
      unready: () => store.unreached(),
      async send({ bytes, verdicts }, signal) {
        try {
          const damaged = await withTimeout(writer.write(bytes, verdicts, Date.now()), signal);
          metrics.storeDamage.inc(damaged.length);
          if (damaged.length > 0)
            log.warn(`The store's record of ${damaged[0]} was damaged, and is counted from zero again.`);
        } catch (error) {
          throw error instanceof StoreUnavailable ? new Retryable(error.message) : error;
        }
      },
      async close() {
        clearInterval(timer.unref());
        await waitBriefly(pruning);
        await writer.close();
        await store.close();
      },
    };
  },
};
