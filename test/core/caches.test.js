import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BytesCache } from '../../src/core/bytes-cache.js';
import { memoized } from '../../src/core/memo.js';

const set = (cache, text, value = text) => cache.set(Buffer.from(`..${text}.`), 2, 2 + text.length, value);
const get = (cache, text) => cache.get(Buffer.from(text), 0, text.length);

describe('the cache by bytes', () => {
  it('takes in what is set twice, and finds it at any place in any buffer', () => {
    const cache = new BytesCache(2 ** 16);
    set(cache, 'SELECT 1');
    expect(get(cache, 'SELECT 1')).toBeUndefined();
    set(cache, 'SELECT 1');
    expect(['SELECT 1', 'SELECT 2', 'SELECT 1 '].map((text) => get(cache, text))).toEqual([
      'SELECT 1',
      undefined,
      undefined,
    ]);
  });

  it('never gives the value of other bytes, and stays within its size', () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b'), maxLength: 12 });
    fc.assert(
      fc.property(fc.array(text, { minLength: 200, maxLength: 400 }), (texts) => {
        const cache = new BytesCache(2048);
        return texts.every((each) => {
          set(cache, each);
          return cache.bytes <= 2048 && texts.slice(0, 8).every((other) => (get(cache, other) ?? other) === other);
        });
      }),
      { numRuns: 20 },
    );
  });

  it('tells apart two texts with one hash', () => {
    const cache = new BytesCache(2 ** 26);
    // Among so many, some share their 30 bits.
    const texts = Array.from({ length: 80_000 }, (_, n) => `row ${(n * 2654435761).toString(36)}`);
    for (const text of texts) for (const each of [text, text]) set(cache, each);
    const found = texts.map((text) => get(cache, text));
    expect(found).toContain(undefined);
    expect(found.every((value, at) => value === undefined || value === texts[at])).toBe(true);
  });
});

describe('a memoized function', () => {
  it('computes once for each text, also where the result is nothing', () => {
    const asked = [];
    const first = memoized((text) => (asked.push(text), text[0]));
    expect(['ab', '', 'ab', ''].map(first)).toEqual(['a', undefined, 'a', undefined]);
    expect(asked).toEqual(['ab', '']);
  });

  it('forgets when it is full, and keeps no long text', () => {
    const asked = [];
    const length = memoized((text) => (asked.push(text), text.length), 1024);
    const long = 'x'.repeat(100);
    [long, long, ...'abcdefghijk', 'a'].forEach(length);
    expect(asked).toEqual([long, long, ...'abcdefghijk', 'a']);
  });
});
