import type { ProfileOptions } from '../../profile/model.ts';
import type { Decision } from '../../router/router.ts';
import { DIRECT } from '../../router/routes.ts';

const SERVICE: Decision = { rule: '(system service)', route: DIRECT };
const OTHER_USER: Decision = { rule: '(other user)', route: DIRECT };

/** systemd's dynamic users, then `nobody` on Linux and on macOS. */
function isHighSystemUid(uid: number): boolean {
  return (uid >= 61_184 && uid <= 65_519) || uid === 65_534 || uid === 2 ** 32 - 2;
}

/** Whose connections the rules apply to. */
export class UserScope {
  private readonly ownerUid: number;
  private readonly firstHumanUid: number;

  constructor(ownerUid: number, firstHumanUid: number) {
    this.ownerUid = ownerUid;
    this.firstHumanUid = firstHumanUid;
  }

  /** Null when the rules apply, as they always do to the owner and to an unknown user. */
  exemption(uid: number | null, options: ProfileOptions): Decision | null {
    if (uid === null || uid === this.ownerUid) return null;
    if (this.isOwnerOrSystem(uid)) return options.processServices ? null : SERVICE;
    return options.processOtherUsers ? null : OTHER_USER;
  }

  isOwnerOrSystem(uid: number | null): boolean {
    return uid !== null && (uid === this.ownerUid || uid < this.firstHumanUid || isHighSystemUid(uid));
  }

  /** Null when the rules apply to everyone. */
  describe({ processServices, processOtherUsers }: ProfileOptions): string | null {
    const services = `system services (${this.ownerUid === 0 ? 'but not' : 'including'} root)`;
    const left = [...(processServices ? [] : [services]), ...(processOtherUsers ? [] : ['other users'])];
    if (left.length === 0) return null;
    return `Connections of ${left.join(' and ')} go direct, whatever the rules say. "culvert set" can change that.`;
  }
}
