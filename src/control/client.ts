import { once } from 'node:events';
import { lstatSync, statSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { connect, type Socket } from 'node:net';
import { json } from 'node:stream/consumers';
import { codeOf, CulvertError, isErrorCode, messageOf } from '../errors.ts';
import { asOwner } from '../owner/identity.ts';
import type { ErrorReply } from './api.ts';
import type { Status } from './status.ts';
import { SERVICE_SOCKET, tunnelSocketPaths } from './socket-path.ts';

/** A POST may wait for the route script. */
const REPLY_TIMEOUT_MS = { GET: 45_000, POST: 90_000 };

class NobodyListens extends Error {}

function explain(error: unknown, socketPath: string): Error {
  if (['ENOENT', 'ECONNREFUSED'].includes(codeOf(error) ?? '')) return new NobodyListens();
  const message = `The tunnel does not answer on ${socketPath} (${messageOf(error)}). Check that it is yours, and not suspended.`;
  return new CulvertError(codeOf(error) === 'EACCES' ? 'NOT_PERMITTED' : 'TIMED_OUT', message);
}

/** Root follows no link that the owner may have put in the socket's place. Call it with the owner's rights. */
function isThere(socketPath: string): boolean {
  try {
    return (process.getuid?.() === 0 ? lstatSync : statSync)(socketPath).isSocket();
  } catch {
    return false;
  }
}

/** Asks the running tunnel, and gives its response once that has begun well. Rejects with a CulvertError. */
export async function askTunnel(
  method: 'GET' | 'POST',
  path: string,
  body?: unknown,
  patienceMs = REPLY_TIMEOUT_MS[method],
): Promise<IncomingMessage> {
  for (const socketPath of tunnelSocketPaths()) {
    try {
      return await askAt(socketPath, method, path, body, patienceMs);
    } catch (error) {
      if (!(error instanceof NobodyListens)) throw error;
    }
  }
  throw new CulvertError('NOT_RUNNING', 'No tunnel is running. Start one with "culvert up".');
}

async function askAt(
  socketPath: string,
  method: string,
  path: string,
  body: unknown,
  patienceMs: number,
): Promise<IncomingMessage> {
  const withRights: typeof asOwner = socketPath === SERVICE_SOCKET ? (action) => action() : asOwner;
  if (!withRights(() => isThere(socketPath))) throw new NobodyListens();
  // Node connects to a path before the call returns.
  const createConnection = (): Socket => withRights(() => connect(socketPath));
  const request = (await import('node:http')).request({ createConnection, method, path });
  const timer = setTimeout(() => request.destroy(new Error('no reply in time')), patienceMs);
  const [response] = (await once(request.end(body === undefined ? body : JSON.stringify(body)), 'response')
    .catch((error: unknown) => Promise.reject(explain(error, socketPath)))
    .finally(() => clearTimeout(timer))) as [IncomingMessage];
  // From here on, a failure shows on the response.
  request.on('error', () => {});
  if (response.statusCode === 200) return response;
  const { code, message } = ((await json(response)) as ErrorReply).error;
  throw isErrorCode(code) ? new CulvertError(code, message) : new Error(message);
}

export async function callTunnel<Result>(method: 'GET' | 'POST', path: string, body?: unknown): Promise<Result> {
  return json(await askTunnel(method, path, body)) as Promise<Result>;
}

/** Null if nothing is listening, or there is no folder to listen in. */
export async function tunnelStatus(patienceMs?: number): Promise<Status | null> {
  try {
    return (await json(await askTunnel('GET', '/status', undefined, patienceMs))) as Status;
  } catch (error) {
    if (codeOf(error) === 'NOT_RUNNING' || codeOf(error) === 'STORAGE_FAILED') return null;
    throw error;
  }
}
