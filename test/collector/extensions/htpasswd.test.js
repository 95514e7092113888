import { expect, it } from 'vitest';
import { Passwords } from '../../../src/collector/extensions/htpasswd.js';
import { HASHES, HTPASSWD, PASSWORD } from '../../support/htpasswd.js';

async function load(text, now) {
  const passwords = new Passwords(now);
  expect(passwords.add(text)).toBeUndefined();
  await passwords.loadAlgorithms();
  return passwords;
}

it.each(Object.keys(HASHES))('a %s entry admits its password and no other', async (user) => {
  const passwords = await load(`# Users\r\n\r\n${HTPASSWD}\r\n`);
  expect([PASSWORD, 'other'].map((offer) => passwords.check(user, offer))).toEqual([true, false]);
  expect(passwords.check('nobody', PASSWORD)).toBe(false);
});

it.each(['no colon', 'me:', `me:${HASHES.bcrypt.slice(0, -1)}`, 'me:$apr1$cut'])('finds the line of "%s"', (line) => {
  expect(new Passwords().add(`a:b\n${line}`)).toBe(2);
});

it('asks for a retry while wrong passwords have used up their time, and still admits those that it knows', async () => {
  let time = 0;
  const passwords = await load('known:a\nnew:b', () => (time += 500));
  passwords.check('known', 'a');
  for (let guess = 0; guess < 4; guess++) passwords.check('known', `guess ${guess}`);
  expect([passwords.check('new', 'b').reason, passwords.check('known', 'a')]).toEqual(['overloaded', true]);
  time += 20_000;
  expect(passwords.check('new', 'b')).toBe(true);
});
