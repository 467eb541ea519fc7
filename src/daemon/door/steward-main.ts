// The entry point of the steward's thread, or process.

import { parentPort } from 'node:worker_threads';
import { codeOf, messageOf } from '../../errors.ts';
import { blocksOf } from '../../memory-blocks.ts';
import type { Report, Request } from './messages.ts';
import { Steward } from './steward.ts';

function send(report: Report): void {
  if (parentPort) parentPort.postMessage(report, blocksOf(report));
  else process.send!(report, () => {}); // If the tunnel has gone, this process is about to.
}

const steward = new Steward((changed) => send({ changed }));

async function serve({ id, name, args }: Request): Promise<void> {
  try {
    send({ id, result: await Reflect.apply(steward[name], steward, args) });
  } catch (error) {
    send({ id, error: { code: codeOf(error), message: messageOf(error) } });
  }
}

(parentPort ?? process).on('message', serve);
if (!parentPort) {
  process.on('disconnect', () => process.exit());
  // A service manager signals all of a service's processes at once. This one must stay for the tunnel's last requests.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
}
