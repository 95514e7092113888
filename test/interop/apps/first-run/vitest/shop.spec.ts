// The test copies ../shop here, so that this folder is a whole project.
import { test } from 'vitest';
import { checks } from './shop/checks';

checks(test);
