// How `culvert ui` finds the page's server: a Unix socket for the owner alone, so that the token lies in no file and is
// never offered to whoever has taken a dead server's port.

import { once } from 'node:events';
import { realpathSync, statSync } from 'node:fs';
import { createServer, request, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { codeOf, CulvertError, messageOf } from '../../errors.ts';
import { loopbackId } from './loopback.ts';
import { serveApi, type Route } from '../../control/api.ts';
import { controlSocketPath, prepareControlSocketPath } from '../../control/socket-path.ts';
import type { PageServer } from './server.ts';

const VERSION = 1;
const OWNER_ONLY_UMASK = 0o177;
const REPLY_TIMEOUT_MS = 15_000;
const GONE = ['ENOENT', 'ECONNREFUSED', 'ECONNRESET', 'EPIPE'];

export interface Contact {
  readonly version: number;
  /** Differs after an upgrade. */
  readonly build: string;
  readonly pid: number;
  readonly port: number;
  readonly token: string;
  readonly code: string;
}

const socketName = (): string => `ui-${loopbackId()}.sock`;

function thisBuild(): string {
  const script = realpathSync(process.argv[1]!);
  return `${script} ${statSync(script).ctimeMs}`;
}

export function isThisRelease({ version, build }: Contact): boolean {
  return version === VERSION && build === thisBuild();
}

/** Null when no server is running. */
async function ask<Reply>(path: string): Promise<Reply | null> {
  const socketPath = controlSocketPath(socketName());
  const signal = AbortSignal.timeout(REPLY_TIMEOUT_MS);
  try {
    const asking = request({ socketPath, method: 'POST', path, agent: false, signal }).end();
    const [response] = (await once(asking, 'response')) as [IncomingMessage];
    asking.on('error', () => {});
    return (await json(response)) as Reply;
  } catch (error) {
    if (GONE.includes(codeOf(error) ?? '')) return null;
    const cause = `The dashboard's server does not answer on ${socketPath} (${messageOf(error)}).`;
    throw new CulvertError('TIMED_OUT', `${cause} Check that it is yours, and not suspended.`);
  }
}

export function contactPage(): Promise<Contact | null> {
  return ask('/contact');
}

/** False if none was running. Its port and its socket are free on return. */
export async function stopPage(): Promise<boolean> {
  return (await ask('/stop')) !== null;
}

export function contactOf(page: PageServer, build = thisBuild()): Contact {
  const { port, secrets } = page;
  return { version: VERSION, build, pid: process.pid, port, token: secrets.token, code: secrets.newCode() };
}

/** Answers until `stop`. Replaces the socket of a server that was killed: the caller has made sure that none runs. */
export async function answerContacts(page: PageServer, stop: AbortController): Promise<void> {
  const build = thisBuild();
  const routes: Route<PageServer>[] = [
    {
      method: 'POST',
      path: '/contact',
      handle() {
        page.noteUse();
        return contactOf(page, build);
      },
    },
    { method: 'POST', path: '/stop', handle: () => stop.abort() },
  ];
  const server = createServer((incoming, response) => void serveApi(routes, page, incoming, response));
  const path = prepareControlSocketPath(socketName());
  const umask = process.umask(OWNER_ONLY_UMASK);
  server.listen({ path, signal: stop.signal });
  process.umask(umask);
  await once(server, 'listening');
}
