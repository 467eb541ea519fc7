/** Every error code, with the exit status that it gives a command. Codes are stable. */
const EXIT_STATUS = {
  USAGE: 2,
  PROFILE_INVALID: 2,
  PROFILE_NOT_FOUND: 2,

  PROFILE_EXISTS: 1,
  PROFILE_IN_USE: 1,
  PROFILE_LOCKED: 1,
  STALE_REVISION: 1,
  NOT_FOUND: 1,
  NOT_PERMITTED: 1,
  NOT_SUPPORTED: 1,
  NO_TUN_DEVICE: 1,
  ALREADY_RUNNING: 1,
  NOT_RUNNING: 1,
  HOST_SETUP_FAILED: 1,
  STORAGE_FAILED: 1,
  LIMIT_REACHED: 1,
  TOO_MANY_ATTEMPTS: 1,
  BAD_TOKEN: 1,

  FETCH_FAILED: 1,
  PAC_FAILED: 1,

  BLOCKED: 1,
  CONNECTION_LOOP: 1,
  CANCELED: 1,
  TIMED_OUT: 1,
  NAME_NOT_RESOLVED: 1,
  UNKNOWN_PLACEHOLDER: 1,
  TARGET_REFUSED: 1,
  TARGET_UNREACHABLE: 1,
  PROXY_UNREACHABLE: 1,
  PROXY_LOGIN_REFUSED: 1,
  PROXY_DENIED: 1,
  PROXY_BAD_REPLY: 1,
  PROXY_TLS_FAILED: 1,
  PROXY_CANNOT_CARRY: 1,
} as const;

export type ErrorCode = keyof typeof EXIT_STATUS;

export function isErrorCode(code: string): code is ErrorCode {
  return Object.hasOwn(EXIT_STATUS, code);
}

/** A failure that a user can act on. The message is one line: the cause, then the remedy. */
export class CulvertError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  get exitStatus(): number {
    return EXIT_STATUS[this.code];
  }
}

export function alreadyRunning(): CulvertError {
  return new CulvertError('ALREADY_RUNNING', 'A tunnel is already running. Stop it first, with "culvert down".');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a CulvertError, or the errno name of a system error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** For a look at something that may be missing, or vanish meanwhile. */
export function unlessFails<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
