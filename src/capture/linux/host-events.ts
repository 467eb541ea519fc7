// The kernel's announcements of changes to links, addresses, routes, rules and the firewall.

import { READABLE } from '../../os/io.ts';
import type { Kernel } from '../../os/kernel.ts';
import { NETLINK_NETFILTER, NETLINK_ROUTE, NetlinkSocket } from '../../os/linux/netlink.ts';

// linux/rtnetlink.h, linux/netfilter/nfnetlink.h
const ROUTE_GROUPS = { link: 1, address4: 5, route4: 7, rule4: 8, address6: 9, route6: 11, rule6: 19 };
const NFNLGRP_NFTABLES = 7;
const RTM_NEWROUTE = 24;
const RTM_DELROUTE = 25;
/** Stands in a route's header for every table above 255, as Culvert's is. */
const RT_TABLE_COMPAT = 252;
/** struct nlmsghdr, followed by struct rtmsg. */
const MESSAGE = { type: 4, routeTable: 20 };
const MESSAGES_AT_ONCE = 64;

/** A router's main table may change many times a second. */
function concernsRouting(message: Buffer): boolean {
  const type = message.readUInt16LE(MESSAGE.type);
  if (type === RTM_NEWROUTE || type === RTM_DELROUTE) return message[MESSAGE.routeTable] === RT_TABLE_COMPAT;
  return true;
}

/** The tables that any program can remove: the kill switch and the guard. */
const concernsFirewall = (message: Buffer): boolean =>
  message.includes('culvert\0') || message.includes('culvert-guard\0');

/** Calls `onChange` when Culvert's settings may have been touched. Returns the function that ends the watch. */
export function watchHost(kernel: Kernel, withFirewall: boolean, onChange: () => void): () => void {
  const sockets: NetlinkSocket[] = [];
  const close = (): void => sockets.forEach((socket) => socket.close());

  function listen(protocol: number, groups: number[], matters: (message: Buffer) => boolean): void {
    const socket = NetlinkSocket.open(kernel, protocol);
    sockets.push(socket);
    socket.subscribe(groups);
    socket.watch(READABLE, () => {
      try {
        for (let count = 0; count < MESSAGES_AT_ONCE; count++) {
          const message = socket.receive();
          if (!message) return;
          if (matters(message)) onChange();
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
