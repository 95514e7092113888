import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/bridge.js';
import { mustRun, ROOT } from '../support/command.js';
import { need } from '../support/cache.js';

const promtool = (...args) =>
  mustRun(need('promtool', "Install Debian's prometheus package."), args, { cwd: join(ROOT, 'deploy/prometheus') });

it('promtool accepts the scrape config and the alert rules, and the alerts fire', async () => {
  expect(await promtool('check', 'config', 'prometheus.yml')).toMatch(/SUCCESS: \d+ rules found/);
  expect(await promtool('test', 'rules', 'alerts.test.yaml', 'objectives.test.yaml')).toMatch(/SUCCESS/);
});

it("promtool accepts the dashboard's queries", async () => {
  const { panels } = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana/dashboard.json'), 'utf8'));
  const rules = panels
    .flatMap(({ targets }) => targets)
    .map(({ expr }, index) => ({ record: `query${index}`, expr: expr.replace('$__rate_interval', '1m') }));
  const file = join(scratchFolder(), 'rules.yaml');
  writeFileSync(file, JSON.stringify({ groups: [{ name: 'dashboard', rules }] }));
  expect(await promtool('check', 'rules', file)).toContain(`${rules.length} rules found`);
});
