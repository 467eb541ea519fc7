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

/** Resolves to a successful response, or rejects with an `ApiError`. `path` starts with `/api/`. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = new Headers(init.headers);
  headers.set('Authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY) ?? ''}`);
  const response = await fetch(path, { ...init, headers, cache: 'no-store' }).catch(() => {
    throw new ApiError('UNREACHABLE', 'The dashboard\'s server does not answer. Run "culvert ui" again.', 0);
  });
  if (response.ok) return response;
  const { error } = (await response.json().catch(() => ({}))) as { error?: { code: string; message: string } };
  throw new ApiError(error?.code ?? 'INTERNAL', error?.message ?? `HTTP status ${response.status}.`, response.status);
}

export async function get<Reply>(path: string): Promise<Reply> {
  return (await request(path)).json() as Promise<Reply>;
}

export async function post<Reply = unknown>(path: string, body: unknown = {}): Promise<Reply> {
  const headers = { 'Content-Type': 'application/json' };
  return (await request(path, { method: 'POST', headers, body: JSON.stringify(body) })).json() as Promise<Reply>;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
