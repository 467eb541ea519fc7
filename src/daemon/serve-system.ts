// The life of `culvert up`: door → logs → session and its tunnel → control socket, and back in reverse.

import { messageOf } from '../errors.ts';
import { Monitor } from '../monitor/monitor.ts';
import { loadLibc } from '../os/libc.ts';
import { openUnixSocket } from '../os/unix-socket.ts';
import { ControlServer } from './control-server.ts';
import { Door } from './door/door.ts';
import { Ending } from './ending.ts';
import { logOptionsOf, openLogs, type Logs, type Screen } from './logs.ts';
import { loadPlatform } from './platform/index.ts';
import { ServicePost } from './service-post.ts';
import { Session } from './session.ts';
import type { TunnelSettings } from './settings.ts';
import { UserNames } from './user-names.ts';

/** Tunnels the whole system until `stop`, and gives what went wrong. `onUp` is for one with no terminal. */
export async function serveSystem(
  settings: TunnelSettings,
  screen: Screen,
  stop: AbortController,
  onUp?: () => void,
): Promise<unknown[]> {
  const libc = loadLibc();
  const post = settings.isService ? new ServicePost(libc, settings.folders) : null;
  const controlSocket = openUnixSocket(libc);
  const opening = Door.open(settings.folders, post?.hasFolder ? null : controlSocket);
  const [door, platform] = await Promise.all([opening, loadPlatform()]);
  const userNames = new UserNames(door);
  const logOptions = logOptionsOf(settings);
  const monitor = new Monitor((uid) => userNames.of(uid), logOptions.aim);
  const logs = await openLogs(door, {
    screen: post?.withRotation(screen) ?? screen,
    ...logOptions,
    also: monitor.output,
  });
  const observer = monitor.before(logs.observer);
  const ending = new Ending(stop);
  const output = { observer, monitor, warnings: logs.warnings, recentLines: logs.recent };
  const session = new Session(settings, { platform, door, userNames, ending, lastGood: post?.lastGood, ...output });
  const control = new ControlServer(session);

  async function listen(): Promise<void> {
    if (post?.hasFolder) post.bindControlSocket(controlSocket);
    else await door.ask('bindControlSocket');
    await control.listen(controlSocket);
    if (post?.hasFolder) await door.patiently(door.ask('linkControlSocket'));
  }

  async function run(): Promise<void> {
    // Only now, when the device shows that no other tunnel runs, may another's socket be replaced.
    const listening = listen().catch((error: unknown) => {
      observer.notice('error', `Commands such as "culvert down" cannot reach this tunnel: ${messageOf(error)}`);
    });
    await Promise.race([listening, ending.requested()]);
    if (ending.isRequested) return;
    const ender = post ? '"culvert down" pauses' : onUp ? '"culvert down" stops' : 'Ctrl-C stops';
    logs.announce(`The tunnel is up: ${session.summary}. ${ender} it.`);
    post?.sayReady();
    onUp?.();
    await ending.requested();
  }

  const fail = (error: unknown): void => ending.fail(error);
  process.on('uncaughtException', fail);
  await session.followProfile().catch(fail);
  if (!ending.isRequested) await session.start().catch(fail);
  if (session.status().running) {
    await run().catch(fail);
    if (post?.hasFolder) post.removeControlSocket();
    await closeSession(session, logs, !ending.isDeliberate || post?.leavesKillSwitch === true).catch((error: unknown) =>
      ending.failures.push(error),
    );
  }
  await Promise.all([control.close(), logs.close()]);
  await door.close();
  return ending.failures;
}

async function closeSession(session: Session, logs: Logs, keepKillSwitch: boolean): Promise<void> {
  await session.close({ keepKillSwitch });
  const outcome = session.status().killSwitch
    ? 'the kill switch stays on until "culvert down"'
    : 'the network is as it was';
  logs.announce(`The tunnel is down, and ${outcome}.`);
}
