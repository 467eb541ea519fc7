import { callTunnel } from '../../../control/client.ts';
import { statusInForce } from '../../../daemon/status-in-force.ts';
import { CulvertError } from '../../../errors.ts';
import { writeNote } from '../../../owner/notes.ts';
import type { MasterEncryption } from '../../../profile/model.ts';
import type { Keyring } from '../../../profile/secrets/keyring.ts';
import type { ProfileStore } from '../../../profile/store.ts';
import type { Change } from './changes.ts';
import { runErrand } from './errand.ts';
import { powerState } from './state.ts';
import type { PowerReply } from './wire.ts';

/** Browsers give up on a reply after five minutes. */
const PROMPT_LIMIT_MS = 240_000;

/** Makes one change at a time, so that there is never a second prompt. */
export class Switchboard {
  private readonly store: ProfileStore;
  private readonly keys: Keyring;
  private current: { name: string; stop: AbortController; done: Promise<PowerReply> } | null = null;

  constructor(store: ProfileStore, keys: Keyring) {
    this.keys = keys;
    this.store = store;
  }

  /** A request of the same `name` as the one under way shares its outcome. */
  async request(name: string, change: Change): Promise<PowerReply> {
    if (this.current?.name === name) return this.current.done;
    if (this.current) {
      throw new CulvertError('ALREADY_RUNNING', 'Another change is under way. Answer its password prompt first.');
    }
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(), PROMPT_LIMIT_MS).unref();
    const done = this.make(change, stop.signal).finally(() => {
      clearTimeout(timer);
      this.current = null;
    });
    this.current = { name, stop, done };
    return done;
  }

  cancel(): void {
    this.current?.stop.abort();
  }

  private async make(change: Change, stop: AbortSignal): Promise<PowerReply> {
    writeNote('last-failure', null);
    const status = await statusInForce();
    const failure = await change({
      status,
      state: powerState(status, this.store),
      run: (errand) => runErrand(errand, stop),
    });
    if (!failure) await this.passKeyOn().catch(() => {});
    return { ...powerState(await statusInForce(), this.store), failure };
  }

  /** A master password that was typed into the page is not asked for again. If this fails, the page asks. */
  private async passKeyOn(): Promise<void> {
    const { encryption } = await callTunnel<{ encryption: MasterEncryption | null }>('GET', '/lock');
    if (encryption && this.keys.keyFor(encryption)) await callTunnel('POST', '/unlock', { keys: this.keys.snapshot() });
  }
}
