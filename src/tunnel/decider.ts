import { hostname } from 'node:os';
import type { Transport } from '../address.ts';
import type { Names } from '../dns/names.ts';
import type { Flow } from '../netstack/flow.ts';
import type { SocketOwner, SocketOwners } from '../os/platform.ts';
import type { Profile } from '../profile/model.ts';
import { Router, type Decision } from '../router/router.ts';

/** Who is connecting to what, and what the rules say about it. */
export interface Verdict extends Decision {
  readonly owner: SocketOwner;
  /** What to dial: the name behind a placeholder, else the address. */
  readonly host: string;
  readonly port: number;
  readonly isPlaceholder: boolean;
  /** A placeholder that stands for no name. It must go nowhere, whatever the rules say. */
  readonly isUnknownPlaceholder: boolean;
}

/** Asks which name, which program, and what to do. */
export class Decider {
  readonly profile: Profile;
  readonly router: Router;
  private readonly owners: SocketOwners;

  constructor(profile: Profile, owners: SocketOwners) {
    this.profile = profile;
    this.router = new Router(profile, hostname());
    this.owners = owners;
  }

  decide(transport: Transport, { source, destination }: Flow, names: Names): Verdict {
    const { address, port } = destination;
    const owner = this.owners.find(transport, source, destination);
    const isPlaceholder = names.isPlaceholder(address);
    const name = isPlaceholder ? names.nameOfPlaceholder(address) : null;
    const { rule, route } = this.router.decide({
      program: owner.program,
      name,
      address: isPlaceholder ? null : address,
      port,
    });
    const isUnknownPlaceholder = isPlaceholder && name === null;
    return { rule, route, owner, host: name ?? address, port, isPlaceholder, isUnknownPlaceholder };
  }
}
