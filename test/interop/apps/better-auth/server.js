// better-auth on PostgreSQL. Takes PORT and DATABASE_URL; with --migrate it creates the tables and exits.
import { createServer } from 'node:http';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db';
import { toNodeHandler } from 'better-auth/node';
import { apiKey, emailOTP, organization } from 'better-auth/plugins';
import pg from 'pg';

const { PORT, DATABASE_URL } = process.env;

// Nothing is mailed: the visit reads its one-time codes from the database.
const sendNothing = async () => {};

const options = {
  baseURL: `http://127.0.0.1:${PORT}`,
  secret: 'for-tests-only-4f9c1b7e2a8d6035c9e1f7b3',
  database: new pg.Pool({ connectionString: DATABASE_URL }),
  telemetry: { enabled: false },
  rateLimit: { enabled: false },
  emailAndPassword: { enabled: true, sendResetPassword: sendNothing },
  plugins: [
    // A key's quota is counted in its row, so restoring the database restores it.
    apiKey({ enableSessionForAPIKeys: true, rateLimit: { maxRequests: 2 } }),
    organization({ organizationLimit: 2 }),
    emailOTP({ sendVerificationOTP: sendNothing }),
  ],
};

if (process.argv.includes('--migrate')) {
  const { runMigrations } = await getMigrations(options);
  await runMigrations();
  await options.database.end();
} else {
  createServer(toNodeHandler(betterAuth(options))).listen(Number(PORT), '127.0.0.1', () => {
    console.log(`better-auth is listening on ${options.baseURL}`);
  });
}
