// What a script may use, and how it fails. docs/reference/pac.md and docs/internals/dialing.md state the limits.
import { CulvertError } from '../../errors.ts';

export const MIB = 2 ** 20;
export const MAX_SCRIPT_BYTES = 8 * MIB;
export const MAX_MEMORY_BYTES = 128 * MIB;
/** Of the 5 MiB that QuickJS was linked with. Each "else if" of a generated chain takes some. */
export const MAX_STACK_BYTES = 4 * MIB;
/** Of an answer, and of an argument that leaves the sandbox. */
export const MAX_TEXT_LENGTH = 4096;
export const MAX_STEPS = 16;
export const MAX_LOOKUPS = 32;
export const MAX_ADDRESSES = 64;
export const MAX_QUESTIONS = 1024;
export const MAX_ALERTS_A_RUN = 10;
export const MAX_ALERTS_A_MINUTE = 100;
export const MAX_CACHE_ENTRIES = 4096;

export const LOAD_MS = 10_000;
export const RUN_MS = 1000;
/** With its lookups, and its wait behind other questions. */
export const QUESTION_MS = 30_000;
export const CACHE_MS = 10_000;
export const IDLE_MS = 600_000;

/** `clause` continues "The PAC file X …". */
export function pacFailure(clause: string): CulvertError {
  return new CulvertError('PAC_FAILED', clause);
}
