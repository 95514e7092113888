// Set-up for each test file that shares its process, so that it does not depend on the files that ran before it.
import { relative } from 'node:path';
import { expect, vi } from 'vitest';
import { ROOT } from './cache.js';
import { seedIds } from './notation.js';

// Sampling and scrubbing depend on the digits of an id.
seedIds(relative(ROOT, expect.getState().testPath));
vi.useRealTimers();
vi.unstubAllEnvs();
vi.unstubAllGlobals();
