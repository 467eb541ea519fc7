import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, messageOf, type ErrorCode } from '../errors.ts';
import { ConnectRace } from './connect-race.ts';
import type { DialerOptions } from './dial.ts';
import { codeOfConnectFailure, PendingDial } from './pending-dial.ts';

const NOTHING = new Uint8Array(0);

export class DirectDial extends PendingDial {
  constructor(dialer: DialerOptions, { host, port }: Target) {
    super(dialer);
    const fail = (code: ErrorCode, reason: string): void =>
      this.fail(new CulvertError(code, `Cannot connect to ${formatHostPort(host, port)}: ${reason}.`));
    this.timer = setTimeout(() => fail('TIMED_OUT', `no answer in ${this.stepTimeoutMs / 1000} s`), this.stepTimeoutMs);
    const race = new ConnectRace(dialer.sockets, port, null, {
      onConnected: (channel, _sent, peerAddress) => this.succeed({ channel, early: NOTHING, via: [], peerAddress }),
      onUnreachable: (error) => fail(codeOfConnectFailure(error), messageOf(error)),
    });
    this.reach(race, host, (reason) => this.fail(new CulvertError('NAME_NOT_RESOLVED', reason)));
  }
}
