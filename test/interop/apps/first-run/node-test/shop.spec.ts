// The test copies ../shop here, so that this folder is a whole project.
import { test } from 'node:test';
import { checks } from './shop/checks';

checks(test);
