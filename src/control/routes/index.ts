import type { Route } from '../api.ts';
import type { Session } from '../session.ts';
import { LIFECYCLE_ROUTES } from './lifecycle.ts';

/** The routes of the control socket. */
export const ROUTES: readonly Route<Session>[] = [...LIFECYCLE_ROUTES];
