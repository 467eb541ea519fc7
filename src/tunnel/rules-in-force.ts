import type { Profile } from '../profile/model.ts';
import type { SocketOwners } from '../programs/program.ts';
import { Decider } from './decider.ts';
import type { Guards } from './guards/index.ts';

/** Holds the decider for new connections. An open one keeps the decider that it met. */
export class RulesInForce {
  decider: Decider;
  private readonly owners: SocketOwners;
  private readonly guards: Guards;

  constructor(profile: Profile, owners: SocketOwners, guards: Guards) {
    this.owners = owners;
    this.guards = guards;
    this.decider = new Decider(profile, owners, guards);
  }

  setProfile(profile: Profile): void {
    this.decider = new Decider(profile, this.owners, this.guards);
  }
}
