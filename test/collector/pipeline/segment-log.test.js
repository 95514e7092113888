import fs from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { SegmentLog } from '../../../src/collector/pipeline/segment-log.js';
import { scratchFolder } from '../../support/bridge.js';

function open(folder, options) {
  const log = new SegmentLog(folder, { segmentBytes: 1000, fsync: false, onDamage: () => undefined, ...options });
  onTestFinished(() => log.close());
  return log;
}

function filled(...texts) {
  const folder = scratchFolder();
  const log = open(folder);
  for (const text of texts) log.append(Buffer.from(text));
  return { folder, log, file: join(folder, fs.readdirSync(folder)[0]) };
}

const textsIn = (log) => [...log.records()].map(({ payload }) => String(payload));

it('loses only a torn tail, wherever it is cut, and goes on behind it', () => {
  for (let cut = 1; cut <= 'second'.length + 12; cut++) {
    const { folder, file } = filled('first', 'second');
    fs.truncateSync(file, fs.statSync(file).size - cut);
    const log = open(folder);
    log.append(Buffer.from('third'));
    expect(textsIn(log)).toEqual(['first', 'third']);
  }
});

it('loses only a damaged record, whichever of its bytes is hit, and reports it', () => {
  for (let at = 0; at < 'second'.length + 12; at++) {
    const { folder, file } = filled('first', 'second', 'third');
    const bytes = fs.readFileSync(file);
    bytes[8 + 17 + at] ^= 0x55;
    fs.writeFileSync(file, bytes);
    const onDamage = vi.fn();
    expect(textsIn(open(folder, { onDamage }))).toEqual(['first', 'third']);
    expect(onDamage.mock.calls).toEqual([[file, 18]]);
  }
});

it('gives space back a file at a time, and keeps counting positions when it is empty', () => {
  const { folder, log } = filled(...Array(10).fill('x'.repeat(488)));
  log.trim(2500);
  expect([log.start, fs.readdirSync(folder).length]).toEqual([2000, 3]);
  log.trim(log.end);
  expect(fs.readdirSync(folder).map((name) => fs.statSync(join(folder, name)).size)).toEqual([8]);
  expect([log.append(Buffer.from('next')), textsIn(open(folder))]).toEqual([5000, ['next']]);
});

it('is as it was after a write that failed half way', () => {
  const { log } = filled('first');
  const real = fs.writeSync;
  vi.spyOn(fs, 'writevSync').mockImplementationOnce((fd, parts, position) => real(fd, parts[0], 0, 7, position));
  vi.spyOn(fs, 'writeSync').mockImplementationOnce(() => {
    throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
  });
  expect(() => log.append(Buffer.from('second'))).toThrow('no space');
  vi.restoreAllMocks();
  log.append(Buffer.from('third'));
  expect(textsIn(log)).toEqual(['first', 'third']);
});

it('refuses the files of a newer release', () => {
  const { folder, file } = filled('first');
  fs.writeFileSync(file, 'RWBLOG\x02\x00');
  expect(() => open(folder)).toThrow(/written by a newer raceway-bridge/);
});
