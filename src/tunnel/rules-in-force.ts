import type { Profile } from '../profile/model.ts';
import { Decider, type DeciderParts } from './decider.ts';

/** Holds the decider for new connections. An open one keeps the decider that it met. */
export class RulesInForce {
  decider: Decider;
  private readonly parts: DeciderParts;

  constructor(profile: Profile, parts: DeciderParts) {
    this.parts = parts;
    this.decider = new Decider(profile, parts);
  }

  setProfile(profile: Profile): void {
    this.decider = new Decider(profile, this.parts);
  }
}
