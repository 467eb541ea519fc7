import { getSystemErrorMap } from 'node:util';

/** A failed system call. `code` is the errno name, such as ECONNREFUSED; the message says it in words. */
export class SystemError extends Error {
  readonly code: string;
  readonly call: string;

  constructor(call: string, code: string, message = describe(code)) {
    super(message);
    this.code = code;
    this.call = call;
  }
}

let descriptions: Map<string, string> | undefined;

function describe(code: string): string {
  descriptions ??= new Map(getSystemErrorMap().values());
  return descriptions.get(code) ?? code;
}
