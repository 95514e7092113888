import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { createLog } from '../../../src/collector/telemetry/log.js';
import { scratchFolder } from '../../support/bridge.js';

it('writes to each of output_paths, with initial_fields', () => {
  const paths = ['a.log', 'b.log'].map((name) => join(scratchFolder(), name));
  createLog({ output_paths: paths, initial_fields: { site: 'north' } }).info('Hello');
  for (const path of paths)
    expect(JSON.parse(readFileSync(path, 'utf8'))).toMatchObject({ site: 'north', msg: 'Hello' });
});

it('names a file that it cannot write', () => {
  expect(() => createLog({ output_paths: [scratchFolder()] })).toThrow('it is a folder');
});

it('logs for people on a terminal, where telemetry stays text', () => {
  const lines = [];
  createLog({ stream: { isTTY: true, write: (line) => lines.push(line) } }).warn('name \x1b[2J\nforged');
  expect(lines).toEqual([expect.stringMatching(/\d\d:\d\d:\d\d.*warning: .*name \\u001b\[2J forged\n$/)]);
});
