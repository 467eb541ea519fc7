// JSON over HTTP: matches a route, validates its input, and turns errors into replies.

import type { IncomingMessage, ServerResponse } from 'node:http';
import type { z, ZodType } from 'zod';
import { CulvertError, messageOf, type ErrorCode } from '../errors.ts';

const MAX_BODY_BYTES = 64 * 1024;

const HTTP_STATUS: Partial<Record<ErrorCode, number>> = {
  USAGE: 400,
  PROFILE_INVALID: 400,
  BAD_TOKEN: 401,
  NOT_PERMITTED: 403,
  NOT_FOUND: 404,
  PROFILE_NOT_FOUND: 404,
  LIMIT_REACHED: 413,
  TOO_MANY_ATTEMPTS: 429,
  NOT_RUNNING: 503,
};
const CONFLICT = 409;

export interface Route<Context> {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  readonly maxBodyBytes?: number;
  /**
   * `input` is a POST's JSON body, or a GET's query. The result is sent as JSON, unless the handler has begun the
   * response itself.
   */
  handle(context: Context, input: unknown, response: ServerResponse): unknown;
}

export interface ErrorReply {
  readonly error: { readonly code: string; readonly message: string };
}

type Zod = typeof z;

/** Checks a request's input. zod is loaded on first use, so that a tunnel that is only watched does without it. */
export async function validated<Input>(input: unknown, shape: (z: Zod) => ZodType<Input>): Promise<Input> {
  const result = shape((await import('zod')).z).safeParse(input);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw new CulvertError(
    'USAGE',
    `The request is not valid${path.length > 0 ? ` at ${path.join('.')}` : ''}: ${message}.`,
  );
}

function sendJson(response: ServerResponse, status: number, value: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store' });
  response.end(JSON.stringify(value));
}

export function sendError(response: ServerResponse, error: unknown): void {
  if (response.headersSent) return void response.destroy();
  const known = error instanceof CulvertError;
  const reply: ErrorReply = { error: { code: known ? error.code : 'INTERNAL', message: messageOf(error) } };
  // The rest of the body may be unread.
  response.setHeader('connection', 'close');
  sendJson(response, known ? (HTTP_STATUS[error.code] ?? CONFLICT) : 500, reply);
}

async function readBody(request: IncomingMessage, maxBytes: number): Promise<unknown> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    total += chunk.length;
    if (total > maxBytes) throw new CulvertError('LIMIT_REACHED', `A request may have ${maxBytes} bytes at most.`);
    chunks.push(chunk);
  }
  try {
    return total === 0 ? {} : JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    // The parser's own message quotes the body, which may hold a password.
    throw new CulvertError('USAGE', 'The request is not valid JSON.');
  }
}

export async function serveApi<Context>(
  routes: readonly Route<Context>[],
  context: Context,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const [, path, query] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '')!;
    const route = routes.find((each) => each.method === request.method && each.path === path);
    if (!route) throw new CulvertError('NOT_FOUND', 'There is no such route.');
    const input =
      route.method === 'GET'
        ? Object.fromEntries(new URLSearchParams(query))
        : await readBody(request, route.maxBodyBytes ?? MAX_BODY_BYTES);
    const result = await route.handle(context, input, response);
    if (!response.headersSent) sendJson(response, 200, result ?? {});
  } catch (error) {
    sendError(response, error);
  }
}
