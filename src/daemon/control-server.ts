import { once } from 'node:events';
import type { Server as HttpServer } from 'node:http';
import { createServer, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from './session.ts';

const MAX_CLIENTS = 32;
const CLOSING_PATIENCE_MS = 200;

async function createApi(session: Session): Promise<HttpServer> {
  const [http, { serveApi }, { ROUTES }] = await Promise.all([
    import('node:http'),
    import('../control/api.ts'),
    import('./routes/index.ts'),
  ]);
  return http.createServer((request, response) => void serveApi(ROUTES, session, request, response));
}

/** The control socket. Its mode lets in only the owner and root. HTTP is loaded when the first client comes. */
export class ControlServer {
  private readonly listener: Server;
  private api: Promise<HttpServer> | undefined;

  constructor(session: Session) {
    this.listener = createServer({ allowHalfOpen: true }, (client) => {
      client.on('error', () => {}); // A client may leave at any moment.
      (this.api ??= createApi(session)).then(
        (api) => api.emit('connection', client),
        () => client.destroy(),
      );
    });
    this.listener.maxConnections = MAX_CLIENTS;
  }

  /** `fd` is a socket that has its name. */
  async listen(fd: number): Promise<void> {
    this.listener.listen({ fd });
    await once(this.listener, 'listening');
    // Accepting fails while descriptors are short, and works again afterwards.
    this.listener.on('error', () => {});
  }

  /** Gives replies that are under way a moment to leave. */
  async close(): Promise<void> {
    if (!this.listener.listening) return;
    this.listener.close();
    await Promise.race([once(this.listener, 'close'), sleep(CLOSING_PATIENCE_MS, null, { ref: false })]);
  }
}
