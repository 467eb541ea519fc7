import { readFileSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';

const ESTABLISHED = '01';

/** Tells network namespaces apart, since each has a 127.0.0.1 of its own. */
export function loopbackId(): number {
  return statSync('/proc/self/ns/net', { throwIfNoEntry: false })?.ino ?? 0;
}

/** Whether this user made a connection that came in on 127.0.0.1. Null where the system does not say. */
export function isFromThisUser({ localPort, remotePort }: Socket): boolean | null {
  if (process.platform !== 'linux') return null;
  const isAt = (endpoint: string | undefined, port: number | undefined): boolean => {
    const [, hexPort] = /^(?:0{16}FFFF0000)?0100007F:(\w{4})$/.exec(endpoint ?? '') ?? [];
    return hexPort !== undefined && parseInt(hexPort, 16) === port;
  };
  return ['/proc/net/tcp', '/proc/net/tcp6']
    .flatMap((table) => (statSync(table, { throwIfNoEntry: false }) ? readFileSync(table, 'latin1').split('\n') : []))
    .some((line) => {
      const [, from, to, state, , , , uid] = line.trim().split(/\s+/);
      return (
        isAt(from, remotePort) && isAt(to, localPort) && state === ESTABLISHED && Number(uid) === process.getuid!()
      );
    });
}
