import cors from 'cors';
import type { RequestHandler } from 'express';
import { z } from 'zod';
import { section, text, whole } from '../config/fields.js';

/** A list, or text with commas as an environment variable gives it. A browser sends an origin without the last slash. */
const origins = z.preprocess(
  (value) => (typeof value === 'string' ? value.split(',').filter((origin) => origin.trim()) : (value ?? [])),
  z.array(text.transform((origin) => origin.trim().replace(/\/$/, ''))),
);

export const corsSettings = section({
  allowed_origins: origins.default([]),
  allowed_headers: z.array(text).default([]),
  exposed_headers: z.array(text).default([]),
  max_age: whole(0).optional(),
});

const ALWAYS_ALLOWED = [
  'Accept',
  'Content-Type',
  'Content-Encoding',
  'X-Requested-With',
  'Authorization',
  'X-API-Key',
  'X-Raceway-Key',
];

/** Answers a preflight from a configured origin, and marks the replies to it. Any other origin gets no CORS header. */
export function allowOrigins(settings: z.output<typeof corsSettings> | undefined): RequestHandler {
  if (!settings || settings.allowed_origins.length === 0) return (_request, _response, next) => next();
  const { allowed_origins: origins, allowed_headers: extra, max_age: maxAge } = settings;
  return cors({
    origin: (origin, callback) =>
      callback(null, origin !== undefined && origins.some((pattern) => fits(pattern, origin))),
    allowedHeaders: extra.includes('*') ? undefined : [...ALWAYS_ALLOWED, ...extra],
    exposedHeaders: settings.exposed_headers,
    credentials: !origins.includes('*'),
    methods: ['GET', 'POST'],
    maxAge,
  });
}

/** As in the Collector, a pattern may hold one `*`. */
function fits(pattern: string, origin: string): boolean {
  const [head, tail] = pattern.toLowerCase().split('*') as [string, string?];
  const name = origin.toLowerCase();
  return tail === undefined
    ? name === head
    : name.length >= head.length + tail.length && name.startsWith(head) && name.endsWith(tail);
}
