import type { Route } from '../../control/api.ts';
import type { Session } from '../session.ts';
import { LIFECYCLE_ROUTES } from './lifecycle.ts';
import { LOG_ROUTES } from './logs.ts';
import { LOOP_ROUTES } from './loop.ts';
import { SOURCE_ROUTES } from './sources.ts';
import { TRAFFIC_ROUTES } from './traffic.ts';

/** The routes of the control socket. */
export const ROUTES: readonly Route<Session>[] = [
  ...LIFECYCLE_ROUTES,
  ...LOG_ROUTES,
  ...LOOP_ROUTES,
  ...SOURCE_ROUTES,
  ...TRAFFIC_ROUTES,
];
