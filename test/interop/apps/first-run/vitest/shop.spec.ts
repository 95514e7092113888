import { test } from 'vitest';
import { checks } from '../shop/checks';

checks(test);
