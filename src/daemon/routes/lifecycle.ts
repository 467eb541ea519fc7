import { validated, type Route } from '../../control/api.ts';
import type { Session } from '../session.ts';

export const LIFECYCLE_ROUTES: readonly Route<Session>[] = [
  { method: 'GET', path: '/status', handle: (session) => session.refresh().status() },
  { method: 'POST', path: '/up', handle: (session) => session.start().then(() => session.status()) },
  { method: 'POST', path: '/down', handle: (session) => session.down().then(() => session.status()) },
  { method: 'GET', path: '/lock', handle: (session) => ({ encryption: session.lock }) },
  {
    method: 'POST',
    path: '/unlock',
    async handle(session, input) {
      const { keys } = await validated(input, (z) =>
        z.object({ keys: z.record(z.string().max(64), z.base64().max(64).nullable()) }),
      );
      session.unlock(keys);
      return session.status();
    },
  },
];
