// A table with the `owner` flag belongs to the netlink socket that made it. No `flush ruleset` touches it, and it vanishes
// with that socket. So `nft` compiles the rules, and this process takes a copy of its socket before it exits.

import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { findCommand } from '../../../os/commands.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { copyNetlinkSocket } from '../../../os/linux/foreign-socket.ts';
import {
  MessageWriter,
  netfilterHeader,
  NETLINK_NETFILTER,
  NetlinkSocket,
  NLM_F_ACK,
} from '../../../os/linux/netlink.ts';
import { ASK_CHAIN, EXEMPT_SET, PAUSED_SET, type TableText } from './tables.ts';
import { OWN_TRAFFIC_MARK, QUEUE } from './tags.ts';

// linux/netfilter/nf_tables.h, nf_tables_compat.h
const SUBSYSTEM = 10;
const MESSAGE = { begin: 16, end: 17, newRule: 0xa06, deleteRules: 0xa08, newElements: 0xa0c, deleteElements: 0xa0e };
const INET = netfilterHeader(1);
const NLM_F_CREATE = 0x400;
const RULE = { table: 1, chain: 2, expressions: 4 };
const EXPRESSION = { name: 1, data: 2 };
const TARGET = { name: 1, revision: 2, info: 3 };
const ELEMENTS = { table: 1, set: 2, list: 3, key: 1, value: 1 };
const LIST_ITEM = 1;
const QUEUE_NUMBER = 1;

const TIME_LIMIT_MS = 20_000;
const MAX_MARKS = 64;
const TCP_AND_UDP = [Uint8Array.of(6), Uint8Array.of(17)];

async function socketOf(kernel: Kernel, nft: ChildProcess): Promise<NetlinkSocket | null> {
  while (nft.exitCode === null && nft.signalCode === null) {
    const fd = copyNetlinkSocket(kernel, nft.pid!, NETLINK_NETFILTER);
    if (fd !== null) return new NetlinkSocket(kernel, fd);
    await sleep(1);
  }
  return null;
}

export class OwnedTable {
  private readonly name: string;
  private readonly socket: NetlinkSocket;

  private constructor(name: string, socket: NetlinkSocket) {
    this.name = name;
    this.socket = socket;
  }

  /** Rejects with the obstacle, in a few words. */
  static async create(kernel: Kernel, { name, body }: TableText): Promise<OwnedTable> {
    const path = findCommand('nft');
    if (!path) throw new Error('the "nft" command is missing');
    const env = { PATH: process.env.PATH, LC_ALL: 'C' };
    const nft = spawn(path, ['-f', '-'], {
      env,
      detached: true,
      timeout: TIME_LIMIT_MS,
      stdio: ['pipe', 'ignore', 'pipe'],
    });
    await once(nft, 'spawn');
    const ended = Promise.all([text(nft.stderr), once(nft, 'close')]);
    let socket: NetlinkSocket | null = null;
    try {
      socket = await socketOf(kernel, nft);
    } finally {
      nft.stdin.on('error', () => {}).end(socket ? `table inet ${name} {\nflags owner\n${body}\n}\n` : '');
    }
    const [complaint, [status]] = await ended;
    if (socket && status === 0) return new OwnedTable(name, socket);
    socket?.close();
    throw new Error(`nft says: ${complaint.split('\n')[0]!.replace(/^.*Error: /, '') || 'nothing, and fails'}`);
  }

  /** Some kernels lack nftables' own `queue`, and have that of iptables, which `nft` cannot spell. */
  startAsking(): void {
    try {
      this.replaceAskRule('queue', (writer) => writer.uint16BE(QUEUE_NUMBER, QUEUE));
    } catch {
      const info = [QUEUE & 0xff, QUEUE >> 8, 0, 0, 0, 0, 0, 0];
      this.replaceAskRule('target', (writer) =>
        writer.text(TARGET.name, 'NFQUEUE').uint32BE(TARGET.revision, 0).bytes(TARGET.info, info),
      );
    }
  }

  /** Packets with one of these marks, like Culvert's own, are neither judged nor captured. */
  exempt(marks: readonly number[]): void {
    const all = new Set([OWN_TRAFFIC_MARK, ...marks.slice(0, MAX_MARKS)]);
    const keys = [...all].map((mark) => new Uint8Array(Uint32Array.of(mark).buffer));
    this.replaceElements(EXEMPT_SET, keys);
  }

  /** A paused table judges no new flow, and goes on serving those that it has captured. */
  setPaused(isPaused: boolean): void {
    this.replaceElements(PAUSED_SET, isPaused ? TCP_AND_UDP : []);
  }

  close(): void {
    this.socket.close();
  }

  private replaceElements(set: string, keys: readonly Uint8Array[]): void {
    this.change((writer) => {
      const begin = (type: number, flags: number): MessageWriter =>
        writer.message(type, flags, INET).text(ELEMENTS.table, this.name).text(ELEMENTS.set, set);
      begin(MESSAGE.deleteElements, 0);
      if (keys.length === 0) return;
      begin(MESSAGE.newElements, NLM_F_CREATE | NLM_F_ACK).nest(ELEMENTS.list, () => {
        for (const key of keys) {
          writer.nest(LIST_ITEM, () => writer.nest(ELEMENTS.key, () => writer.bytes(ELEMENTS.value, key)));
        }
      });
    });
  }

  private replaceAskRule(expression: string, fill: (writer: MessageWriter) => void): void {
    this.change((writer) => {
      const begin = (type: number, flags: number): MessageWriter =>
        writer.message(type, flags, INET).text(RULE.table, this.name).text(RULE.chain, ASK_CHAIN);
      begin(MESSAGE.deleteRules, 0);
      begin(MESSAGE.newRule, NLM_F_CREATE | NLM_F_ACK).nest(RULE.expressions, () =>
        writer.nest(LIST_ITEM, () =>
          writer.text(EXPRESSION.name, expression).nest(EXPRESSION.data, () => fill(writer)),
        ),
      );
    });
  }

  /** One transaction. */
  private change(write: (writer: MessageWriter) => void): void {
    const writer = new MessageWriter(4096).message(MESSAGE.begin, 0, netfilterHeader(0, SUBSYSTEM));
    write(writer);
    this.socket.demand(writer.message(MESSAGE.end, 0, netfilterHeader(0, SUBSYSTEM)).take());
  }
}
