import type { ServerResponse } from 'node:http';
import { CulvertError } from '../../errors.ts';
import { Cursor } from '../../monitor/monitor.ts';
import { validated, type Route } from '../../control/api.ts';
import type { Frame } from '../../control/frame.ts';
import type { Session } from '../session.ts';

const FRAME_MS = 500;

/** A frame is made only once the last has left, so a reader that stops costs no memory and misses no state. */
function streamFrames(session: Session, _input: unknown, response: ServerResponse): void {
  const cursor = new Cursor();
  const send = (): void => {
    if (response.writableLength > 0 || response.writableEnded) return;
    session.refresh();
    const frame: Frame = { ...session.monitor.activitySince(cursor), status: session.status(), loop: session.loop };
    response.write(`${JSON.stringify(frame)}\n`);
  };
  const timer = setInterval(send, FRAME_MS);
  const dismiss = (): void => void response.end();
  session.monitor.watchers.add(dismiss);
  response.on('close', () => {
    clearInterval(timer);
    session.monitor.watchers.delete(dismiss);
  });
  response.writeHead(200, { 'content-type': 'application/x-ndjson', 'cache-control': 'no-store' });
  send();
}

async function closeConnection(session: Session, input: unknown): Promise<void> {
  const { id } = await validated(input, (z) => z.object({ id: z.int().positive() }));
  if (!session.tunnel.closeConnection(id)) throw new CulvertError('NOT_FOUND', `Connection ${id} is not open.`);
}

export const TRAFFIC_ROUTES: readonly Route<Session>[] = [
  {
    method: 'GET',
    path: '/connections',
    handle: (session) => session.userNames.settled().then(() => session.refresh().monitor.connections()),
  },
  { method: 'GET', path: '/programs', handle: (session) => session.connectedPrograms },
  { method: 'GET', path: '/events', handle: streamFrames },
  {
    method: 'GET',
    path: '/stack',
    handle: ({ tunnel }) => ({ ...tunnel.counters(), unidentified: tunnel.unidentified }),
  },
  { method: 'POST', path: '/connections/close', handle: closeConnection },
  { method: 'POST', path: '/statistics/reset', handle: (session) => session.refresh().monitor.resetStatistics() },
];
