import type { ServerResponse } from 'node:http';
import type { Route } from '../../control/api.ts';
import type { Session } from '../session.ts';

const BATCH_MS = 200;

/** A reader that stops costs no memory, and misses the lines that the ring has dropped by then. */
function sendLines(session: Session, input: unknown, response: ServerResponse): void {
  const { recentLines, monitor } = session;
  let next = 0;
  const takeNew = (): string => {
    const lines = recentLines.from(next);
    next = recentLines.next;
    return lines.map((line) => `${line}\n`).join('');
  };
  response.writeHead(200, { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store' });
  session.refresh();
  if (!Object.hasOwn(input as object, 'follow')) return void response.end(takeNew());

  response.flushHeaders();
  const send = (): void => {
    if (response.writableLength > 0 || response.writableEnded) return;
    session.refresh();
    response.write(takeNew());
  };
  const timer = setInterval(send, BATCH_MS);
  const dismiss = (): void => void response.end(takeNew());
  monitor.watchers.add(dismiss);
  response.on('close', () => {
    clearInterval(timer);
    monitor.watchers.delete(dismiss);
  });
  send();
}

export const LOG_ROUTES: readonly Route<Session>[] = [{ method: 'GET', path: '/logs', handle: sendLines }];
