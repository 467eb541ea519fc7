// The nftables tables of capture by connection. docs/internals/capture.md follows a packet through them.
//
// A packet meets the chains by rising priority. Ours stand around those of other firewalls: the tracker is at -200, their
// marks at -150, destination NAT at -100, their filters at 0 and source NAT at 100.

import { DEVICE_IPV4, DEVICE_IPV6 } from '../../device-addresses.ts';
import { STAND_IN_IPV4, STAND_IN_IPV6 } from '../../gate.ts';
import { LABEL, MARK, OWN_TRAFFIC_MARK, PROBE } from './tags.ts';

export interface TableText {
  readonly name: string;
  readonly body: string;
}

/** Each table has this chain. owned-table.ts fills it with the rule that queues. */
export const ASK_CHAIN = 'ask';
/** The marks of Culvert's own sockets and of VPNs. */
export const EXEMPT_SET = 'exempt';
/** The protocols that an option's table does not judge: none, or both while the option is off. */
export const PAUSED_SET = 'paused';

const FAMILIES = [
  {
    ip: 'ip',
    type: 'ipv4_addr',
    device: DEVICE_IPV4,
    standIn: STAND_IN_IPV4,
    loopback: '127.0.0.0/8',
    linkLocal: '169.254.0.0/16',
  },
  {
    ip: 'ip6',
    type: 'ipv6_addr',
    device: DEVICE_IPV6,
    standIn: STAND_IN_IPV6,
    loopback: '::1',
    linkLocal: 'fe80::/10',
  },
] as const;

type Family = (typeof FAMILIES)[number];

/** For local use (RFC 2474 §6). A policy rule leads it back to the device, which satisfies any check of the reverse path. */
const DEVICE_DSCP = 7;
const MAX_CAPTURED = 262_144;
const MAX_CALLERS = 4096;
/** How long the tracker keeps an idle connection by default: five days. */
const ESTABLISHED_SECONDS = 432_000;

const forBoth = (rule: (family: Family) => string): string => FAMILIES.map(rule).join('\n');
const has = (bit: number): string => `meta mark & ${bit} != 0`;
const lacks = (bit: number): string => `meta mark & ${bit} == 0`;
const set = (bit: number): string => `meta mark set meta mark | ${bit}`;
const clear = (bit: number): string => `meta mark set meta mark & ${~bit >>> 0}`;
const is = (label: number): string => `ct label ${label}`;

const IS_DIRECT = `${is(LABEL.direct)} ct label ! ${LABEL.captured}`;
const NO_SYN = 'tcp flags & (syn | ack) != syn';
const outward = (ip: string): string => `${ip} saddr . tcp sport . ${ip} daddr . tcp dport`;
const inward = (ip: string): string => `${ip} daddr . tcp dport . ${ip} saddr . tcp sport`;

/**
 * Every SYN is judged, since the tracker may still hold the port's last user. A peer that sends first has connected, but
 * the stack sends first only when it answers late, maybe to the port's last user.
 */
const ONLY_FIRST_PACKETS = `
  ${NO_SYN} accept
  meta l4proto != { tcp, udp } accept
  meta l4proto udp ${is(LABEL.settled)} accept
  meta l4proto udp ct direction reply ct label ! ${LABEL.captured} accept
  ${is(LABEL.captured)} ct direction original accept`;

const ASK = `${set(MARK.judged)} goto ${ASK_CHAIN}`;
/** Until the queue is in place, packets pass as if there were no table. */
const EMPTY_ASK_CHAIN = `chain ${ASK_CHAIN} { ${clear(MARK.judged)}; }`;
const EXEMPT_MARKS = `set ${EXEMPT_SET} { type mark; elements = { ${OWN_TRAFFIC_MARK} }; }`;
const PAUSED_PROTOCOLS = `set ${PAUSED_SET} { type inet_proto; }`;
const FOR_MANY_OR_HERE = 'fib daddr type { local, broadcast, multicast, anycast }';

/** An answer to a broadcast or multicast, as in SSDP or mDNS, is a new flow to the tracker. */
const CALLERS = `
  ${forBoth(({ ip, type }) => `set callers_${ip} { type ${type} . inet_service . inet_service; flags dynamic, timeout; timeout 10s; size ${MAX_CALLERS}; }`)}
  chain note_caller {
    ${forBoth(({ ip }) => `update @callers_${ip} { ${ip} saddr . udp sport . udp dport }`)}
  }`;

/**
 * The captured TCP connections once more, for when the tracker is flushed or calls a packet invalid. Those that the user
 * has cut are among them: if they were masqueraded, the tracker forgets them as they turn toward the device.
 */
const CAPTURED = `
  ${forBoth(({ ip, type }) => `set captured_${ip} { type ${type} . inet_service . ${type} . inet_service; flags dynamic, timeout; size ${MAX_CAPTURED}; }`)}
  chain note_from_device {
    ${forBoth(({ ip, device }) => `${ip} daddr ${device} meta l4proto != udp accept`)}
    ct label set ${LABEL.captured}
    ${forBoth(({ ip }) => `tcp flags syn update @captured_${ip} { ${inward(ip)} timeout 365d }`)}
    ${forBoth(({ ip }) => `tcp flags rst update @captured_${ip} { ${inward(ip)} timeout 1m }`)}
  }
  chain into_device {
    ${set(MARK.captured)}
    ${forBoth(({ ip }) => `${is(LABEL.direct)} update @captured_${ip} { ${outward(ip)} timeout 1m }`)}
    ${forBoth(({ ip }) => `tcp flags fin,rst update @captured_${ip} { ${outward(ip)} timeout 1m }`)}
  }
  chain divert {
    ${is(LABEL.captured)} goto into_device
    ct direction original ct id @unlabelled goto into_device
    ${forBoth(({ ip }) => `${NO_SYN} ${outward(ip)} @captured_${ip} ct label set ${LABEL.captured} goto into_device`)}
  }`;

/**
 * The verdict comes back in the mark. A direct packet's mark is as it was queued, so the kernel keeps its route. An entry
 * from before the tunnel takes no label, so a set carries the verdict past the firewalls that overwrite marks.
 */
const VERDICT = `
  set unlabelled { typeof ct id; flags dynamic, timeout; timeout 1s; size ${MAX_CAPTURED}; }
  chain verdict {
    ${clear(MARK.judged)}
    ${has(MARK.captured)} ct label set ${LABEL.captured} ct label ! ${LABEL.captured} update @unlabelled { ct id }
    ${has(MARK.captured)} accept
    ${lacks(MARK.refused)} ct label set ${LABEL.direct} accept
    meta l4proto tcp reject with tcp reset
    reject
  }`;

/** The kill switch, at 200, cannot tell whether anybody still judges a port's next user. */
const VOUCHING = ['output', 'forward'].map(
  (hook) => `
  chain vouch_${hook} {
    type filter hook ${hook} priority 199
    ${is(LABEL.direct)} ${set(MARK.judged)}
  }
  chain vouched_${hook} {
    type filter hook ${hook} priority 201
    ${has(MARK.judged)} ${clear(MARK.judged)}
  }`,
);

/** The guard knows a connection only by its entry, which the tracker would drop after a minute of being half closed. */
const HALF_CLOSED = {
  policy: `ct timeout half_closed { protocol tcp; policy = { close_wait: ${ESTABLISHED_SECONDS} }; }`,
  rule: `${has(MARK.captured)} tcp flags syn ct timeout set "half_closed"`,
};

/** `withTimeouts` takes a kernel with CONFIG_NF_CONNTRACK_TIMEOUT. */
export function captureTable(device: string, withKillSwitch: boolean, withTimeouts = false): TableText {
  const body = `
  ${withTimeouts ? HALF_CLOSED.policy : ''}
  ${EXEMPT_MARKS}
  ${EMPTY_ASK_CHAIN}
  ${CALLERS}
  ${VERDICT}
  ${CAPTURED}
  chain answer_bound_queries {
    comment "If they were tracked, the next query would pass for a reply."
    type filter hook output priority -300
    meta mark ${OWN_TRAFFIC_MARK} oif lo udp sport 53 notrack
  }
  chain judge_output {
    type filter hook output priority -190
    ${ONLY_FIRST_PACKETS}
    meta mark @${EXEMPT_SET} accept
    oif lo accept
    oif "${device}" meta l4proto tcp accept
    oif "${device}" udp dport 53 accept
    ${FOR_MANY_OR_HERE} accept
    ip6 daddr ff00::/8 accept
    ${forBoth(({ ip, linkLocal }) => `${ip} daddr ${linkLocal} th dport != 53 accept`)}
    meta nfproto ipv4 udp sport 67-68 udp dport 67-68 accept
    meta nfproto ipv6 udp sport 546-547 udp dport 546-547 accept
    ${forBoth(({ ip }) => `${ip} daddr . udp dport . udp sport @callers_${ip} accept`)}
    ${ASK}
  }
  chain verdict_output {
    type filter hook output priority -189
    ${has(MARK.judged)} goto verdict
  }
  chain divert_output {
    type route hook output priority 190
    ${IS_DIRECT} accept
    meta mark != @${EXEMPT_SET} goto divert
  }
  chain tag_from_device {
    comment "Before the tracker, whose sum over an IPv6 packet would not be kept up to date."
    type filter hook prerouting priority -350
    iif != "${device}" accept
    ${forBoth((family) => `${family.ip} daddr != ${family.device} ${family.ip} dscp set ${DEVICE_DSCP}`)}
  }
  chain arrive {
    type filter hook prerouting priority -199
    iif "${device}" goto note_from_device
  }
  chain deliver {
    type filter hook input priority 190
    tcp flags fin,rst ${is(LABEL.direct)} ct direction reply goto note_end
    meta pkttype { broadcast, multicast } meta l4proto udp goto note_caller
  }
  chain divert_forwarded {
    type filter hook prerouting priority 190
    ${IS_DIRECT} accept
    iif != lo iif != "${device}" goto divert
  }
  chain note_end {
    tcp flags fin socket mark >= 0 ct label set ${LABEL.peerEnded}
    tcp flags rst socket mark >= 0 ct label set ${LABEL.peerReset}
  }
  chain hold_back {
    type filter hook postrouting priority 190
    ${has(MARK.captured)} oif != { lo, "${device}" } drop
    ${withTimeouts ? HALF_CLOSED.rule : ''}
  }
  chain count_bytes {
    comment "Never reached. Naming the tracker's counters turns them on."
    ct bytes 0
  }
  ${withKillSwitch ? VOUCHING.join('') : ''}`;
  return { name: 'culvert-capture', body };
}

/** The `local` routing table comes before any rule, so a captured flow must be given other addresses. */
export function loopbackTable(device: string): TableText {
  const body = `
  ${EXEMPT_MARKS}
  ${EMPTY_ASK_CHAIN}
  ${PAUSED_PROTOCOLS}
  chain judge {
    type filter hook output priority -191
    meta l4proto @${PAUSED_SET} accept
    oif != lo accept
    ip daddr ${PROBE.address} accept
    ${ONLY_FIRST_PACKETS}
    meta mark @${EXEMPT_SET} accept
    ${forBoth(({ ip, loopback }) => `${ip} daddr ${loopback} th dport != 53 ${ASK}`)}
  }
  chain leave {
    type nat hook output priority -101
    ${forBoth(({ ip, loopback, standIn }) => `${has(MARK.captured)} ${ip} daddr ${loopback} dnat ${ip} to ${standIn}`)}
  }
  chain hold_back {
    comment "NAT passes over a flow that the tracker already had."
    type filter hook postrouting priority 190
    ${forBoth(({ ip, loopback }) => `${has(MARK.captured)} ${ip} daddr ${loopback} drop`)}
  }
  chain hide {
    type nat hook postrouting priority 99
    ${forBoth((family) => `oif "${device}" ${family.ip} daddr ${family.standIn} snat ${family.ip} to ${family.device}`)}
  }`;
  return { name: 'culvert-loopback', body };
}

/** Published ports, and what stays within one bridge, are not judged. */
export function forwardedTable(device: string): TableText {
  const body = `
  ${EXEMPT_MARKS}
  ${EMPTY_ASK_CHAIN}
  ${PAUSED_PROTOCOLS}
  chain judge {
    type filter hook prerouting priority 188
    meta l4proto @${PAUSED_SET} accept
    ${ONLY_FIRST_PACKETS}
    meta mark @${EXEMPT_SET} accept
    iif { lo, "${device}" } accept
    ct status dnat accept
    ${FOR_MANY_OR_HERE} accept
    ${forBoth(({ ip, linkLocal }) => `${ip} daddr ${linkLocal} accept`)}
    fib daddr . iif oif exists accept
    ${ASK}
  }
  chain verdict {
    type filter hook prerouting priority 189
    ${lacks(MARK.judged)} accept
    ${clear(MARK.judged)}
    ${has(MARK.refused)} drop
    ${has(MARK.captured)} ct label set ${LABEL.captured} accept
    ct label set ${LABEL.direct}
  }
  chain keep_source {
    comment "The tracker would forget a masqueraded flow, and its label, when the device vanishes."
    type nat hook postrouting priority 98
    ${forBoth(({ ip, standIn }) => `oif "${device}" ${ip} daddr != ${standIn} snat ${ip} to ${ip} saddr`)}
  }`;
  return { name: 'culvert-forwarded', body };
}
