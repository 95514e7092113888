import { UserError } from '../../../util/errors.js';
import type { ExtensionType } from '../../component.js';
import { schema, type WebhookConfig } from './config.js';

export const webhookExtension: ExtensionType<WebhookConfig> = {
  schema,
  async create(config, context) {
    const { name, stores } = context;
    const store = config.store === undefined ? [...stores.values()][0] : stores.get(config.store);
    if (!store) {
      const lack = config.store === undefined ? ' needs a store exporter' : `.store names "${config.store}"`;
      throw new UserError(`extensions.${name}${lack}, which no pipeline exports to. Its alerts wait in that store.`);
    }
    const { Webhook } = await import('./webhook.js');
    const webhook = new Webhook(config, store, context);
    // Before the pipelines start, since what waits in their journals may hold a new finding.
    await webhook.subscribe();
    return webhook;
  },
};
