// The kernel's announcements of changes to links, addresses, routes, rules and the firewall.

import { Descriptor } from '../../os/descriptor.ts';
import { READABLE, WOULD_BLOCK } from '../../os/io.ts';
import type { Kernel } from '../../os/kernel.ts';
import { AF_NETLINK, O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';

// linux/netlink.h, linux/rtnetlink.h, linux/netfilter/nfnetlink.h
const SOCK_RAW = 3;
const NETLINK_ROUTE = 0;
const NETLINK_NETFILTER = 12;
const ROUTE_GROUPS = { link: 1, address4: 5, route4: 7, rule4: 8, address6: 9, route6: 11, rule6: 19 };
const NFNLGRP_NFTABLES = 7;
const RTM_NEWROUTE = 24;
const RTM_DELROUTE = 25;
/** Stands in a route's header for every table above 255, as Culvert's is. */
const RT_TABLE_COMPAT = 252;
const SOCKADDR_NL = { groups: 8, size: 12 };
/** struct nlmsghdr, followed by struct rtmsg. */
const MESSAGE = { type: 4, routeTable: 20 };
const MESSAGES_AT_ONCE = 64;

/** A router's main table may change many times a second. */
function concernsRouting(message: Buffer): boolean {
  const type = message.readUInt16LE(MESSAGE.type);
  if (type === RTM_NEWROUTE || type === RTM_DELROUTE) return message[MESSAGE.routeTable] === RT_TABLE_COMPAT;
  return true;
}

const concernsFirewall = (message: Buffer): boolean => message.includes('culvert\0');

function subscribe(kernel: Kernel, protocol: number, groups: number[]): Descriptor {
  const { libc } = kernel;
  const fd = kernel.check('socket', libc.socket(AF_NETLINK, SOCK_RAW | O_NONBLOCK | O_CLOEXEC, protocol));
  const socket = new Descriptor(kernel, fd);
  const address = Buffer.alloc(SOCKADDR_NL.size);
  address.writeUInt16LE(AF_NETLINK);
  address.writeUInt32LE(
    groups.reduce((mask, group) => mask | (1 << (group - 1)), 0),
    SOCKADDR_NL.groups,
  );
  const bind = libc.bind<(fd: number, address: Buffer, length: number) => number>(
    'int bind(int, void *, unsigned int)',
  );
  try {
    kernel.check('bind', bind(fd, address, address.length));
  } catch (error) {
    socket.close();
    throw error;
  }
  return socket;
}

/** Calls `onChange` when Culvert's settings may have been touched. Returns the function that ends the watch. */
export function watchHost(kernel: Kernel, withFirewall: boolean, onChange: () => void): () => void {
  const buffer = Buffer.alloc(8192);
  const sockets: Descriptor[] = [];
  const close = (): void => sockets.forEach((socket) => socket.close());

  function listen(protocol: number, groups: number[], matters: (message: Buffer) => boolean): void {
    const socket = subscribe(kernel, protocol, groups);
    sockets.push(socket);
    socket.watch(READABLE, () => {
      try {
        for (let count = 0; count < MESSAGES_AT_ONCE; count++) {
          const length = socket.read(buffer);
          if (length === WOULD_BLOCK) return;
          if (matters(buffer.subarray(0, length))) onChange();
        }
      } catch {
        // ENOBUFS: announcements were lost, as happens while the process is stopped.
        onChange();
      }
    });
  }

  try {
    listen(NETLINK_ROUTE, Object.values(ROUTE_GROUPS), concernsRouting);
    if (withFirewall) listen(NETLINK_NETFILTER, [NFNLGRP_NFTABLES], concernsFirewall);
  } catch (error) {
    close();
    throw error;
  }
  return close;
}
