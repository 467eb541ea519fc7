import type { ErrorReply } from '../server/wire.ts';
import { parseReply } from './page-words.ts';

const TOKEN_KEY = 'culvert.token';

/** The server's refusal, or with the code `UNREACHABLE` and status 0, its absence. */
export class ApiError extends Error {
  readonly code: string;
  readonly status: number;

  constructor(code: string, message: string, status: number) {
    super(message);
    this.code = code;
    this.status = status;
  }
}

/** Moves the token, if there is one, out of the address bar, where it could be seen or bookmarked. */
export function adoptToken(): boolean {
  const token = /^#token=([\w.~+/=-]+)/.exec(location.hash)?.[1];
  if (!token) return false;
  sessionStorage.setItem(TOKEN_KEY, token);
  history.replaceState(null, '', location.pathname);
  return true;
}

async function replyOf<Reply>(response: Response): Promise<Reply> {
  return parseReply<Reply>(await response.text());
}

/** Resolves to a successful response, or rejects with an `ApiError`. `path` starts with `/api/`. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = new Headers(init.headers);
  headers.set('Authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY) ?? ''}`);
  const response = await fetch(path, { ...init, headers, cache: 'no-store' }).catch(() => {
    throw new ApiError('UNREACHABLE', 'The dashboard\'s server does not answer. Run "culvert ui" again.', 0);
  });
  if (response.ok) return response;
  const { error } = await replyOf<Partial<ErrorReply>>(response).catch(() => ({ error: undefined }));
  throw new ApiError(error?.code ?? 'INTERNAL', error?.message ?? `HTTP status ${response.status}.`, response.status);
}

export async function get<Reply>(path: string): Promise<Reply> {
  return replyOf<Reply>(await request(path));
}

export async function post<Reply = unknown>(path: string, body: unknown = {}): Promise<Reply> {
  const headers = { 'Content-Type': 'application/json' };
  return replyOf<Reply>(await request(path, { method: 'POST', headers, body: JSON.stringify(body) }));
}

/** For the routes that reply with lines of JSON. Resolves also when `signal` ends it. */
export async function postForLines<Line extends object>(
  path: string,
  body: unknown,
  onLine: (line: Line) => void,
  signal: AbortSignal,
): Promise<void> {
  const headers = { 'Content-Type': 'application/json' };
  try {
    const response = await request(path, { method: 'POST', headers, body: JSON.stringify(body), signal });
    for await (const line of linesOf<Line | ErrorReply>(response)) {
      if ('error' in line) throw new ApiError(line.error.code, line.error.message, response.status);
      onLine(line);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

export async function* linesOf<Line>({ body }: Response): AsyncGenerator<Line> {
  const reader = body!.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split('\n');
    unfinished = lines.pop()!;
    for (const line of lines.filter(Boolean)) yield parseReply<Line>(line);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
