// What a service has that a tunnel in a terminal does not: a socket in /run, and a manager to answer to.

import { accessSync, chownSync, constants, mkdirSync, symlinkSync } from 'node:fs';
import { removeEntry, SERVICE_FOLDER, SERVICE_SOCKET, SERVICE_STATE_LINK } from '../control/socket-path.ts';
import type { Libc } from '../os/libc.ts';
import { bindUnixSocket, sendUnixDatagram } from '../os/unix-socket.ts';
import type { Folders } from '../owner/folders.ts';
import { findOwner } from '../owner/identity.ts';
import { KEEP_KILL_SWITCH, OUTPUT_FILE } from '../service/manager.ts';
import { LastGood } from './last-good.ts';
import type { Screen } from './logs.ts';
import { rotatingOutput } from './rotating-output.ts';

/** Programs that the tunnel starts must not take it for theirs. */
function takeVariable(name: string): string | undefined {
  const value = process.env[name];
  delete process.env[name];
  return value;
}

function claimFolder(): boolean {
  const umask = process.umask(0o022);
  try {
    mkdirSync(SERVICE_FOLDER, { recursive: true });
    accessSync(SERVICE_FOLDER, constants.W_OK);
    return true;
  } catch {
    return false;
  } finally {
    process.umask(umask);
  }
}

export class ServicePost {
  /** If not, as for a service that is not root, the socket lies in the owner's folder. */
  readonly hasFolder = claimFolder();
  /** A signal does not say whether it is for a stop, a restart or the shutdown. The unit's hook finds out. */
  readonly leavesKillSwitch = Boolean(takeVariable(KEEP_KILL_SWITCH));
  readonly lastGood: LastGood | undefined;
  private readonly libc: Libc;
  private readonly folders: Folders | null;
  private readonly managerSocket = takeVariable('NOTIFY_SOCKET');

  constructor(libc: Libc, folders: Folders | null) {
    const folder = takeVariable('STATE_DIRECTORY');
    this.libc = libc;
    this.folders = folders;
    this.lastGood = folder ? new LastGood(folder, folders) : undefined;
  }

  withRotation(screen: Screen): Screen {
    const path = takeVariable(OUTPUT_FILE);
    return path ? { ...screen, output: rotatingOutput(this.libc, screen.output, path) } : screen;
  }

  bindControlSocket(fd: number): void {
    const { uid, gid } = findOwner();
    this.removeControlSocket();
    bindUnixSocket(this.libc, fd, SERVICE_SOCKET);
    chownSync(SERVICE_SOCKET, uid, gid);
    if (this.folders) symlinkSync(this.folders.state, SERVICE_STATE_LINK);
  }

  removeControlSocket(): void {
    for (const path of [SERVICE_SOCKET, SERVICE_STATE_LINK]) removeEntry(path);
  }

  /** sd_notify(3). */
  sayReady(): void {
    if (this.managerSocket) sendUnixDatagram(this.libc, this.managerSocket.replace(/^@/, '\0'), 'READY=1');
  }
}
