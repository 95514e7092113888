import { test } from 'node:test';
import { checks } from '../shop/checks';

checks(test);
