import { fileURLToPath } from 'node:url';
import express, { type RequestHandler, Router } from 'express';

const FOLDER = fileURLToPath(new URL('../../dist/web/', import.meta.url));

/** The page's own addresses. It finds its view from the URL. */
const VIEWS = [
  '/',
  '/races/:id',
  '/predictions',
  '/predictions/:id',
  '/traces',
  '/traces/:id',
  '/services',
  '/pipeline',
  '/snapshots',
  '/snapshots/:id',
];

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'self'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

/** The page holds no data, so it is served without a token, and asks for one when the API does. */
export function pageRoutes(...guards: RequestHandler[]): Router {
  const withPolicy: RequestHandler = (_request, response, next) => {
    response.set({ 'Content-Security-Policy': POLICY, 'Cache-Control': 'no-cache' });
    next();
  };
  return Router()
    .get(VIEWS, ...guards, withPolicy, (_request, response) => response.sendFile('index.html', { root: FOLDER }))
    .use('/assets', ...guards, withPolicy, express.static(FOLDER, { index: false }));
}
