import { z } from 'zod';
import { itemsOf, resourceOf } from '../../../core/ottl/items.js';
import { Message } from '../../../core/ottl/message.js';
import type { ValueMap } from '../../../core/ottl/values.js';
import type { ProcessorType } from '../../component.js';
import { delay, flag, ignored, reportError, section, text } from '../../config/fields.js';
import { detectFromEnv, envKeys } from './env.js';
import { detectSystem, SCHEMA_URL, systemKeys } from './system.js';

const detector = text.transform((given, context) => {
  const name = given.trim();
  if (name === 'env' || name === 'system') return name;
  return reportError(
    context,
    `names the detector ${name}, but only env and system are supported. Remove it, and set its attributes in OTEL_RESOURCE_ATTRIBUTES`,
  );
});

const schema = () =>
  section({
    detectors: z.array(detector).default(['env']),
    override: flag.default(true),
    timeout: delay.prefault('5s'),
    env: envKeys.prefault({}),
    system: systemKeys().prefault({}),
    refresh_interval: ignored('the attributes are read at the start and at each reload'),
    retry: ignored('env and system ask no metadata service'),
    fail_on_missing_metadata: ignored('env and system ask no metadata service'),
  });

export const resourceDetection: ProcessorType<z.output<ReturnType<typeof schema>> & { detected?: ValueMap }> = {
  get schema() {
    return schema();
  },
  effectOnDetection: ({ detectors, system }) =>
    detectors.includes('system') &&
    (system.resource_attributes['host.name'].enabled || system.resource_attributes['host.id'].enabled)
      ? "senders on other machines can get this one's name, and detection then takes their clocks for one clock"
      : undefined,
  /** Where two detectors give one key, the first counts. */
  async prepare(config) {
    const detected: ValueMap = new Map();
    for (const name of config.detectors) {
      const found =
        name === 'env' ? detectFromEnv(config.env, process.env) : await detectSystem(config.system, config.timeout);
      for (const [key, value] of found) if (!detected.has(key)) detected.set(key, value);
    }
    return { ...config, detected };
  },
  rewriter: ({ detectors, override, detected }) => ({
    rewrite(bytes) {
      const request = new Message(bytes);
      for (const item of itemsOf(request, 'resource')) {
        const [group, resource] = [item.messages[0]!, resourceOf(item)];
        const attributes = resource.attributes(1);
        for (const [key, value] of detected!)
          if (override || !attributes.has(key)) resource.set(1, attributes.set(key, value));
        if (detectors.includes('system') && group.text(3) === '') group.set(3, SCHEMA_URL);
      }
      return request.encode();
    },
  }),
};
