import { asOwner } from '../os/owner.ts';
import { builtinProfile } from '../profile/builtin.ts';
import type { Profile } from '../profile/model.ts';

/** The profile that `--profile` names, or the built-in one. */
export async function chooseProfile(path: string | undefined): Promise<Profile> {
  if (path === undefined) return builtinProfile();
  const { loadProfileFile } = await import('../profile/load.ts');
  return asOwner(() => loadProfileFile(path));
}
