// The test copies ../shop here, so that this folder is a whole project.
import { afterAll, test } from '@jest/globals';
import { checks } from './shop/checks';
import { pool } from './shop/database';

checks(test);
afterAll(() => pool.end());
