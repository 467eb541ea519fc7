// What commands and the dashboard need in order to open lists and PAC files outside a tunnel.

import { json } from 'node:stream/consumers';
import { askTunnel } from '../../control/client.ts';
import { codeOf } from '../../errors.ts';
import { keepCopy, readCopy, readOriginal } from '../../owner/copies.ts';
import { culvertFolders } from '../../owner/folders.ts';
import { asOwner } from '../../owner/identity.ts';
import type { Shelf } from './subscription.ts';

/** A little more than a fetch may take. */
const PATIENCE_MS = 12 * 60_000;
/** No tunnel, another user's, or one of a release without these routes. */
const NOBODY_TO_ASK = ['NOT_RUNNING', 'NOT_PERMITTED', 'NOT_FOUND'];

export const OWNERS_SHELF: Shelf = {
  readOriginal: async (...args) => asOwner(() => readOriginal(...args)),
  readCopy: async (...args) => asOwner(() => readCopy(culvertFolders(), ...args)),
  keepCopy: async (...args) => asOwner(() => keepCopy(culvertFolders(), ...args)),
};

/** Null if the command must do it by itself. */
export async function leaveToTunnel<Result>(path: string, body: object): Promise<Result | null> {
  try {
    return (await json(await askTunnel('POST', path, body, PATIENCE_MS))) as Result;
  } catch (error) {
    if (NOBODY_TO_ASK.includes(codeOf(error) ?? '')) return null;
    throw error;
  }
}
