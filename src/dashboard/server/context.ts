import type { z, ZodType } from 'zod';
import type { Keyring } from '../../profile/secrets/keyring.ts';
import type { ProfileStore } from '../../profile/store.ts';
import { validated, type Route } from '../../control/api.ts';
import type { MasterPasswords } from './attempts.ts';
import type { EditHistory } from './edit-history.ts';

export interface PageContext {
  readonly store: ProfileStore;
  readonly keys: Keyring;
  readonly masterPasswords: MasterPasswords;
  readonly history: EditHistory;
}

export type PageRoute = Route<PageContext>;

/** A route whose handler sees only input that fits `shape`, without the keys that it does not name. */
export function route<Shape extends ZodType>(
  method: PageRoute['method'],
  path: string,
  shape: Shape,
  handle: (context: PageContext, input: z.output<Shape>) => unknown,
  maxBodyBytes?: number,
): PageRoute {
  return {
    method,
    path,
    maxBodyBytes,
    handle: async (context, input) => handle(context, (await validated(input, () => shape)) as z.output<Shape>),
  };
}
