import { mkdir, readFile, rmdir, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawn, trackRead, trackWrite, withLock } from 'raceway-bridge/sdk';

const { BALANCE_FILE, LOCKED, NEXT_URL, PORT } = process.env;

/** Only one process at a time can make a folder. */
const lock = {
  async acquire() {
    while (await mkdir(`${BALANCE_FILE}.lock`).catch(() => 'taken')) await sleep(10);
    return () => rmdir(`${BALANCE_FILE}.lock`);
  },
};

async function withdraw(amount) {
  const balance = trackRead('accounts.alice.balance', Number(await readFile(BALANCE_FILE, 'utf8')));
  await sleep(500); // A fraud check.
  await writeFile(BALANCE_FILE, String(trackWrite('accounts.alice.balance', balance, balance - amount)));
}

async function followUp() {
  if (NEXT_URL) await (await fetch(NEXT_URL, { method: 'POST' })).text();
  await sleep(700);
  trackWrite(`receipts.${crypto.randomUUID()}`, undefined, 'sent');
}

createServer(async (request, response) => {
  if (request.method === 'POST') {
    spawn('follow up', followUp).catch(console.error);
    await (LOCKED ? withLock('account', () => withdraw(100), { lock }) : withdraw(100));
  }
  response.end();
}).listen(PORT, '127.0.0.1');
