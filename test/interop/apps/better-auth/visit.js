// One serial visit: node visit.js URL. Takes DATABASE_URL, to read the codes that would be mailed.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import pg from 'pg';

const { DATABASE_URL } = process.env;
if (!process.argv[2] || !DATABASE_URL) throw new Error('Usage: DATABASE_URL=... node visit.js URL');
const { origin } = new URL(process.argv[2]);
let count = 0;

/** A client with its own cookies. Each call checks the status and returns the reply's JSON. */
function client(name, headers = { origin, referer: `${origin}/` }) {
  const cookies = new Map();
  async function send(method, path, body, status) {
    const response = await fetch(`${origin}/api/auth${path}`, {
      method,
      headers: {
        ...headers,
        ...(body && { 'content-type': 'application/json' }),
        ...(cookies.size > 0 && { cookie: [...cookies.values()].join('; ') }),
      },
      body: body && JSON.stringify(body),
    });
    for (const line of response.headers.getSetCookie()) {
      const [pair] = line.split(';');
      const [key] = pair.split('=');
      if (/max-age=0\b/i.test(line)) cookies.delete(key);
      else cookies.set(key, pair);
    }
    const text = await response.text();
    console.log(`${++count} ${name} ${method} ${path} ${response.status}`);
    assert.equal(response.status, status, `expected ${status}, got ${response.status}: ${text}`);
    return JSON.parse(text);
  }
  return {
    get: (path, status = 200) => send('GET', path, undefined, status),
    post: (path, body, status = 200) => send('POST', path, body, status),
    async refused(path, body, status, code) {
      assert.match((await send('POST', path, body, status)).code, code);
    },
  };
}

/** The newest one-time code whose identifier matches, in place of a mailbox. */
async function mailed(pattern) {
  const database = new pg.Client(DATABASE_URL);
  await database.connect();
  try {
    const sql = 'SELECT identifier, value FROM verification WHERE identifier LIKE $1 ORDER BY "createdAt" DESC';
    const { rows } = await database.query(sql, [pattern]);
    assert.ok(rows[0], `no code for ${pattern}`);
    return rows[0];
  } finally {
    await database.end();
  }
}

// New names each time, so that the visit can be repeated on one database.
const run = randomBytes(3).toString('hex');
const [annEmail, bobEmail] = [`ann-${run}@example.test`, `bob-${run}@example.test`];
const [password, newPassword] = ['correct horse battery', 'another fine password'];
const [ann, bob] = [client('ann'), client('bob')];

// Accounts and profiles.
await ann.post('/sign-up/email', { name: 'Ann', email: annEmail, password });
await bob.refused('/sign-up/email', { name: 'Bob', email: annEmail, password }, 422, /ALREADY_EXISTS/);
await bob.post('/sign-up/email', { name: 'Bob', email: bobEmail, password });
await ann.post('/sign-out', {});
await ann.post('/sign-in/email', { email: annEmail, password });
await ann.post('/update-user', { name: 'Ann Archer' });
await ann.post('/update-user', { image: '/avatars/ann.png' });
assert.equal((await ann.get('/get-session')).user.name, 'Ann Archer');

// An API key is good for two requests a day.
const { key } = await ann.post('/api-key/create', { name: 'reports' });
const script = client('script', { 'x-api-key': key });
assert.equal((await script.get('/get-session')).user.email, annEmail);
assert.equal((await script.get('/get-session')).user.email, annEmail);
assert.equal((await script.get('/get-session', 401)).code, 'RATE_LIMITED');

// A user may have two organizations.
const named = (name) => ({ name, slug: `${name.toLowerCase()}-${run}` });
const { id: organizationId } = await ann.post('/organization/create', named('Acme'));
await ann.post('/organization/create', named('Globex'));
await ann.refused('/organization/create', named('Initech'), 403, /MAXIMUM_NUMBER_OF_ORGANIZATIONS/);

// Ann invites Bob as a second owner.
const invitation = { organizationId, email: bobEmail, role: 'owner' };
const { id: invitationId } = await ann.post('/organization/invite-member', invitation);
await ann.refused('/organization/invite-member', invitation, 400, /ALREADY_INVITED/);
await bob.post('/organization/accept-invitation', { invitationId });
await bob.refused('/organization/accept-invitation', { invitationId }, 400, /INVITATION_NOT_FOUND/);
assert.equal((await bob.get(`/organization/list-members?organizationId=${organizationId}`)).total, 2);

// Ann leaves, so Bob must stay.
await ann.post('/organization/leave', { organizationId });
await bob.refused('/organization/leave', { organizationId }, 400, /ONLY_OWNER/);

// Bob forgets his password. The link works once.
await bob.post('/sign-out', {});
await bob.refused('/sign-in/email', { email: bobEmail, password: 'not my password' }, 401, /INVALID_EMAIL_OR_PASSWORD/);
await bob.post('/request-password-reset', { email: bobEmail });
const [, token] = (await mailed('reset-password:%')).identifier.split(':');
await bob.post('/reset-password', { token, newPassword });
await bob.refused('/reset-password', { token, newPassword }, 400, /INVALID_TOKEN/);
await bob.post('/sign-in/email', { email: bobEmail, password: newPassword });

// Ann signs in on her phone with a code, which also works once.
const phone = client('phone');
await phone.post('/email-otp/send-verification-otp', { email: annEmail, type: 'sign-in' });
const [otp] = (await mailed(`sign-in-otp-${annEmail}`)).value.split(':');
await phone.post('/sign-in/email-otp', { email: annEmail, otp });
await phone.refused('/sign-in/email-otp', { email: annEmail, otp }, 400, /INVALID_OTP/);
assert.equal((await phone.get('/get-session')).user.email, annEmail);
