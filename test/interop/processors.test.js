import { beforeAll, expect, it } from 'vitest';
import { collectorBinary } from '../support/collector.js';
import { otlp, span } from '../support/notation.js';
import { expectSameOutputs } from '../support/side-by-side.js';

beforeAll(() => collectorBinary().then(() => undefined));

it('changes attributes as the Collector does', async () => {
  const request = otlp(span('work', 0, 1));
  const actions = [{ action: 'upsert', key: 'team', value: 'shop' }];
  const outputs = await expectSameOutputs({
    attributes: { request, processors: { attributes: { actions } } },
    resource: { request, processors: { resource: { attributes: actions } } },
  });
  expect(outputs.attributes.items[0].attributes.team).toEqual({ stringValue: 'shop' });
});
