import { messageOf } from '../../errors.ts';
import type { Kernel } from '../../os/kernel.ts';
import type { CaptureOptions, HostNetwork } from '../host-network.ts';
import { watchHost } from './host-events.ts';
import { Keeper } from './keeper.ts';
import { requireRightToSeePrograms } from '../../programs/linux/proc-rights.ts';
import { createResolverList } from './resolvers.ts';
import { captureRoutes, findLeftovers, releaseRoutes, repairRoutes } from './routes.ts';
import { attachStubs, flushStubs, linkServerIn } from './stub-resolver.ts';

const INHERITED = 'The kill switch of an earlier tunnel is still on. It stays on until this tunnel is stopped.';

/** Returns the reader of the script's reports. It tells the user of them, and gives whether anything was repaired. */
function createReporter(warn: (text: string) => void): (report: string[]) => boolean {
  let knownRival: string | undefined;
  return (report) => {
    const found = (word: string): string[] =>
      report.filter((line) => line.startsWith(`${word} `)).map((line) => line.slice(word.length + 1));
    const [rival] = found('outranked');
    if (rival && rival !== knownRival) {
      warn(`The routing rule with priority ${rival} takes traffic past the tunnel. Give it a priority above 4700.`);
    }
    knownRival = rival;
    const parts = found('repaired');
    if (parts.length > 0) warn(`The computer's network settings were changed. Restored: ${parts.join(', ')}.`);
    return parts.length + found('updated').length > 0;
  };
}

export function createLinuxNetwork(kernel: Kernel): HostNetwork {
  let killSwitchOn = false;
  let linkServer: string | undefined;
  let stopKeeping: (() => Promise<void>) | undefined;

  async function capture(options: CaptureOptions): Promise<void> {
    requireRightToSeePrograms();
    const warn = (text: string): void => options.warn?.(text);
    const tell = createReporter(warn);
    const report = await captureRoutes(options);
    const inherited = report.includes('inherited kill switch');
    if (inherited && !options.killSwitch) warn(INHERITED);
    tell(report);

    killSwitchOn = options.killSwitch || inherited;
    const wanted = { ...options, killSwitch: killSwitchOn };
    const keeper = new Keeper(async () => tell(await repairRoutes(wanted)), warn);
    try {
      const unwatch = watchHost(kernel, wanted.killSwitch, () => keeper.check());
      stopKeeping = () => (unwatch(), keeper.stop());
      // For what changed before the watch began.
      keeper.check();
    } catch (error) {
      warn(`Changes to the routes cannot be watched (${messageOf(error)}). Restart Culvert after such a change.`);
    }
    linkServer = linkServerIn(options.placeholderRanges);
    await attachStubs(options.device, linkServer).catch((error: unknown) => warn(messageOf(error)));
  }

  return {
    capture,
    async release(options) {
      await stopKeeping?.();
      await releaseRoutes(options).finally(flushStubs);
    },
    leftovers: findLeftovers,
    get killSwitchOn() {
      return killSwitchOn;
    },
    resolvers: createResolverList('/', (address) => address === linkServer),
  };
}
