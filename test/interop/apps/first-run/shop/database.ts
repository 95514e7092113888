import pg from 'pg';

export const pool = new pg.Pool({ connectionString: process.env.POSTGRES_URL, allowExitOnIdle: true });
