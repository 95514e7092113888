import { Link } from 'wouter-preact';
import type { Notice } from '../../core/races/findings/notices.js';
import { plural } from '../format.js';

/** For an empty list, which would otherwise suggest that all is well. */
export const NoticesLink = ({ notices }: { notices: readonly Notice[] }) =>
  notices.length > 0 ? (
    <Link href="/pipeline" class="notice">
      Some statements could not be fully judged: see {plural(notices.length, 'setting')} to change →
    </Link>
  ) : null;
