import { pipeline } from 'node:stream/promises';
import { askTunnel } from '../../../control/client.ts';
import { statusInForce } from '../../../daemon/status-in-force.ts';
import type { PageRoute } from '../context.ts';

/** Not `/lock`, whose reply lets a master password be guessed at leisure, nor `/unlock`. */
const PASSED_ON = {
  GET: ['status', 'connections', 'events', 'loop'],
  POST: ['connections/close', 'statistics/reset', 'loop/apply', 'loop/ignore', 'loop/disable', 'up', 'down'],
};

function passOn(method: PageRoute['method'], name: string): PageRoute {
  return {
    method,
    path: `/api/tunnel/${name}`,
    async handle(_, input, response) {
      const query = method === 'GET' ? String(new URLSearchParams(input as Record<string, string>)) : '';
      const reply = await askTunnel(method, `/${name}${query && `?${query}`}`, method === 'POST' ? input : undefined);
      response.writeHead(200, {
        'content-type': reply.headers['content-type'] ?? 'application/json',
        'cache-control': 'no-store',
      });
      response.flushHeaders();
      // A page that stops reading stops this from reading, and the end of either side ends the other.
      await pipeline(reply, response).finally(() => reply.destroy());
    },
  };
}

export const TUNNEL_ROUTES: readonly PageRoute[] = [
  { method: 'GET', path: '/api/status', handle: () => statusInForce() },
  ...(['GET', 'POST'] as const).flatMap((method) => PASSED_ON[method].map((name) => passOn(method, name))),
];
