import type { Status } from '../../../control/status.ts';
import type { ProfileReply } from '../../server/wire.ts';
import { get } from '../api.ts';

/** It sends everything direct. A tunnel that was given one proxy in place of a profile is set up already. */
export async function isNothingSetUp(): Promise<boolean> {
  const [profile, tunnel] = await Promise.all([
    get<ProfileReply>('/api/profile'),
    get<Status>('/api/tunnel/status').catch(() => null),
  ]);
  const actions = [...profile.rules, profile.defaultRule].map(({ action }) => action);
  const hasOwnWay = tunnel?.running === true && tunnel.profilePath === null;
  return !hasOwnWay && actions.every((action) => action.kind === 'direct') && profile.rules.length <= 1;
}
