import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, CulvertError, messageOf } from '../../errors.ts';
import type { Keyring } from '../../profile/secrets/keyring.ts';
import type { ProfileStore } from '../../profile/store.ts';
import { sendError, serveApi } from '../../control/api.ts';
import { checkHost, checkOrigin, CODE_PATH, Secrets } from './access.ts';
import { serveAsset } from './assets.ts';
import { MasterPasswords } from './attempts.ts';
import type { PageContext, PageRoute } from './context.ts';
import { Switchboard } from './power/switchboard.ts';
import { EditHistory } from './edit-history.ts';
import { EDIT_ROUTES } from './routes/edit.ts';
import { FILE_ROUTES } from './routes/files.ts';
import { LIST_ROUTES } from './routes/lists.ts';
import { PASSWORD_ROUTES } from './routes/passwords.ts';
import { POOL_ROUTES } from './routes/pools.ts';
import { powerRoutes } from './routes/power.ts';
import { PROFILES_ROUTES } from './routes/profiles.ts';
import { QUESTION_ROUTES } from './routes/questions.ts';
import { TUNNEL_ROUTES } from './routes/tunnel.ts';

const MAX_CLIENTS = 256;
const HEADERS_TIMEOUT_MS = 10_000;
/** Node runs a timer with a longer delay at once. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

const ROUTES = [
  ...TUNNEL_ROUTES,
  ...PROFILES_ROUTES,
  ...EDIT_ROUTES,
  ...FILE_ROUTES,
  ...PASSWORD_ROUTES,
  ...QUESTION_ROUTES,
  ...POOL_ROUTES,
  ...LIST_ROUTES,
];

const SECURITY_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

/** The dashboard's files and API, on 127.0.0.1. */
export class PageServer {
  readonly secrets = new Secrets();
  private readonly context: PageContext;
  private readonly switchboard: Switchboard;
  private readonly routes: readonly PageRoute[];
  private readonly http = createServer({ headersTimeout: HEADERS_TIMEOUT_MS }, (request, response) => {
    this.serve(request, response).catch((error: unknown) => sendError(response, error));
  });
  private openRequests = 0;
  private idleLimit?: { readonly ms: number; readonly onReached: () => void };
  private idleTimer?: NodeJS.Timeout;

  constructor(store: ProfileStore, keys: Keyring) {
    this.context = { store, keys, masterPasswords: new MasterPasswords(keys), history: new EditHistory() };
    this.switchboard = new Switchboard(store, keys);
    this.routes = [...ROUTES, ...powerRoutes(this.switchboard)];
    this.http.maxConnections = MAX_CLIENTS;
  }

  get port(): number {
    return (this.http.address() as AddressInfo).port;
  }

  /** Only those who hold the token count as users. */
  whenIdleFor(seconds: number, onReached: () => void): void {
    this.idleLimit = { ms: seconds * 1000, onReached };
    this.noteUse();
  }

  noteUse(): void {
    clearTimeout(this.idleTimer);
    if (this.idleLimit && this.openRequests === 0) this.startIdleTimer(this.idleLimit.ms, this.idleLimit.onReached);
  }

  async listen(port: number): Promise<void> {
    await once(this.http.listen(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
      const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : (codeOf(error) ?? messageOf(error));
      throw new CulvertError('HOST_SETUP_FAILED', `Cannot listen on port ${port} (${cause}); choose another --port.`);
    });
    // Accepting fails while descriptors are short, and works again afterwards.
    this.http.on('error', () => {});
  }

  close(): void {
    this.switchboard.cancel();
    this.http.close().closeAllConnections();
  }

  private startIdleTimer(ms: number, onReached: () => void): void {
    const delay = Math.min(ms, LONGEST_DELAY_MS);
    const next = delay < ms ? (): void => this.startIdleTimer(ms - delay, onReached) : onReached;
    this.idleTimer = setTimeout(next, delay).unref();
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    for (const [name, value] of Object.entries(SECURITY_HEADERS)) response.setHeader(name, value);
    checkHost(request);
    const path = request.url!.split('?', 1)[0]!;
    const isAsset = !path.startsWith('/api/') && (request.method === 'GET' || request.method === 'HEAD');
    // A link on another page may lead here: it sends no Origin, and the files hold no secret.
    if (!isAsset || request.headers.origin !== undefined) checkOrigin(request);
    if (path.startsWith(CODE_PATH)) return this.redeem(path.slice(CODE_PATH.length), request, response);
    if (isAsset) return serveAsset(path, response);
    this.secrets.checkToken(request);
    this.openRequests++;
    this.noteUse();
    response.once('close', () => {
      this.openRequests--;
      this.noteUse();
    });
    return serveApi(this.routes, this.context, request, response);
  }

  private redeem(code: string, { socket }: IncomingMessage, response: ServerResponse): void {
    const location = `/#token=${this.secrets.redeem(code, socket)}`;
    response.writeHead(303, { location, 'cache-control': 'no-store' }).end();
  }
}
