// The life of `culvert up`: door → logs → session and its tunnel → control socket, and back in reverse.

import { messageOf } from '../errors.ts';
import { Monitor } from '../monitor/monitor.ts';
import { loadLibc } from '../os/libc.ts';
import { openUnixSocket } from '../os/unix-socket.ts';
import { ControlServer } from './control-server.ts';
import { Door } from './door/door.ts';
import { Ending } from './ending.ts';
import { openLogs, type Logs, type Screen } from './logs.ts';
import { loadPlatform } from './platform/index.ts';
import { Session } from './session.ts';
import type { TunnelSettings } from './settings.ts';
import { UserNames } from './user-names.ts';

/** Tunnels the whole system until `stop`, and gives what went wrong. */
export async function serveSystem(settings: TunnelSettings, screen: Screen, stop: AbortController): Promise<unknown[]> {
  const controlSocket = openUnixSocket(loadLibc());
  const [door, platform] = await Promise.all([Door.open(settings.folders, controlSocket), loadPlatform()]);
  const userNames = new UserNames(door);
  const monitor = new Monitor((uid) => userNames.of(uid));
  const logs = await openLogs(door, { screen, levels: settings.logs, also: monitor.output });
  const observer = monitor.before(logs.observer);
  const ending = new Ending(stop);
  const session = new Session(settings, { platform, door, observer, monitor, userNames, ending });
  const control = new ControlServer(session);

  process.on('uncaughtException', (error) => ending.fail(error));
  if (!ending.isRequested) await session.start().catch((error: unknown) => ending.fail(error));
  if (session.status().running) {
    // Only now, when the device shows that no other tunnel runs, may another's socket be replaced.
    const listening = door
      .ask('bindControlSocket')
      .then(() => control.listen(controlSocket))
      .catch((error: unknown) => {
        observer.notice('error', `Commands such as "culvert down" cannot reach this tunnel: ${messageOf(error)}`);
      });
    await Promise.race([listening, ending.requested()]);
    const howToStop = settings.isService ? '"culvert down" pauses' : 'Ctrl-C stops';
    if (!ending.isRequested) logs.announce(`The tunnel is up: ${settings.summary}. ${howToStop} it.`);
    await ending.requested();
    await closeSession(session, logs, ending.failures);
  }
  await Promise.all([control.close(), logs.close()]);
  await door.close();
  return ending.failures;
}

async function closeSession(session: Session, logs: Logs, failures: unknown[]): Promise<void> {
  const failed = failures.length > 0;
  const keepsSwitch = failed && session.status().killSwitch;
  const outcome = keepsSwitch ? 'the kill switch stays on until "culvert down"' : 'the network is as it was';
  await session.close({ failed }).then(
    () => logs.announce(`The tunnel is down, and ${outcome}.`),
    (error: unknown) => failures.push(error),
  );
}
