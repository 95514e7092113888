import { hash, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Refusal } from '../pipeline/refusal.js';

type Verify = (password: string, stored: string) => boolean;

const digest = (text: string) => hash('sha256', text, 'buffer');
const isSame = (a: string, b: string) => timingSafeEqual(digest(a), digest(b));

/** SHA-1 in base64, with the salt, if any, after its 20 bytes. */
const sha1: Verify = (password, stored) => {
  const bytes = Buffer.from(stored.slice(stored.indexOf('}') + 1), 'base64');
  const offered = hash('sha1', Buffer.concat([Buffer.from(password), bytes.subarray(20)]), 'hex');
  return isSame(offered, bytes.toString('hex', 0, 20));
};

const plain: Verify = (password, stored) => isSame(password, stored.replace(/^\{PLAIN\}/, ''));

async function md5(): Promise<Verify> {
  // Its typings describe an ES module, which it is not.
  const crypt = (await import('apache-md5')).default as unknown as (password: string, salt: string) => string;
  return (password, stored) => isSame(crypt(Buffer.from(password).toString('latin1'), stored), stored);
}

/** Each kind of entry, by how it starts and how it must look whole. Any other entry is a plain password. */
const ALGORITHMS: { start: RegExp; whole: RegExp; load: () => Promise<Verify> | Verify }[] = [
  {
    start: /^\$2[aby]\$/,
    whole: /^.{4}(0[4-9]|[12]\d|3[01])\$[./\w]{53}$/,
    load: async () => (await import('bcryptjs')).compareSync,
  },
  { start: /^\$(apr1|1)\$/, whole: /^\$\w+\$[^$]*\$[./\w]{22}$/, load: md5 },
  {
    start: /^\$[56]\$/,
    whole: /^.{3}(rounds=\d+\$)?[./a-z\d]*\$[./\w]{43,86}$/i,
    load: async () => (await import('unixcrypt')).verify,
  },
  { start: /^\{S?SHA\}/, whole: /\}[+/\w]{27,}=*$/, load: () => sha1 },
  { start: /^/, whole: /./, load: () => plain },
];

const algorithmOf = (stored: string) => ALGORITHMS.find(({ start }) => start.test(stored))!;

/** A hash can take a tenth of a second, on the thread that receives spans. Wrong passwords get this share of its time. */
const SHARE_FOR_WRONG = 0.1;
const BURST_MS = 1000;
/** SHA-crypt's cost grows with the square of a password's length. */
const MAX_PASSWORD_LENGTH = 512;

/** The users of an Apache htpasswd file. */
export class Passwords {
  private readonly entries = new Map<string, string>();
  private readonly verifiers = new Map<string, Verify>();
  /** By digest. The right ones are apart, so that no number of wrong ones pushes them out. */
  private readonly right = new LRUCache<string, true>({ max: 10_000 });
  private readonly wrong = new LRUCache<string, true>({ max: 1000 });
  /** When the time spent on wrong passwords will be within its share again. */
  private paidAt = 0;

  constructor(private readonly now = () => performance.now()) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  /** Returns the number of the first line that is no entry, if there is one. */
  add(text: string): number | undefined {
    for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
      if (/^\s*(#|$)/.test(line)) continue;
      const [, user, stored] = /^([^:]+):(.+)$/.exec(line.trim()) ?? [];
      if (!user || !stored || !algorithmOf(stored).whole.test(stored)) return index + 1;
      this.entries.set(user, stored);
    }
    return undefined;
  }

  async loadAlgorithms(): Promise<void> {
    for (const [user, stored] of this.entries) this.verifiers.set(user, await algorithmOf(stored).load());
  }

  /** A refusal, which senders retry, where a new password cannot be checked now. */
  check(user: string, password: string): boolean | Refusal {
    const verify = this.verifiers.get(user);
    if (!verify || (verify !== plain && password.length > MAX_PASSWORD_LENGTH)) return false;
    const key = hash('sha256', `${user}:${password}`, 'base64');
    if (this.right.get(key)) return true;
    if (this.wrong.get(key)) return false;
    const start = this.now();
    if (this.paidAt - start > BURST_MS / SHARE_FOR_WRONG)
      return new Refusal('overloaded', 'too many wrong passwords have been tried');
    const isRight = verify(password, this.entries.get(user)!);
    (isRight ? this.right : this.wrong).set(key, true);
    if (!isRight) this.paidAt = Math.max(this.paidAt, start) + (this.now() - start) / SHARE_FOR_WRONG;
    return isRight;
  }
}
