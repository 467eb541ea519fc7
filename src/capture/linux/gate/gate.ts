// tables → queue → the judge's ruling → back to the kernel, which labels the flow. known-flows.ts follows it from there.

import { DNS_PORT, isLoopbackAddress } from '../../../address.ts';
import type { Kernel } from '../../../os/kernel.ts';
import { interfaceIndex } from '../../../os/interface-index.ts';
import { findUplinks } from '../../../os/linux/interfaces.ts';
import type { LinuxSocketOwners } from '../../../programs/linux/owners.ts';
import type { FoundSocket, SockDiag } from '../../../programs/linux/sock-diag.ts';
import {
  nameOf,
  type BoundQuery,
  type Ends,
  type FirstPacket,
  type Gate,
  type Judge,
  type Reach,
  type Ruling,
  type Way,
} from '../../gate.ts';
import type { Sighting } from './known-flow.ts';
import { KnownFlows } from './known-flows.ts';
import { takeOldVerdictsBack } from './old-flows.ts';
import { PacketQueue, type Queued } from './queue.ts';
import { replyOverLoopback } from './replies.ts';
import { TableSet } from './table-set.ts';
import { Tracker } from './tracker.ts';
import { Translations } from './translations.ts';

const UPLINKS_RECHECK_MS = 1000;

export interface GateParts {
  readonly kernel: Kernel;
  readonly diag: SockDiag;
  readonly owners: LinuxSocketOwners;
}

export interface GateOptions {
  readonly device: string;
  readonly withKillSwitch: boolean;
  readonly exemptMarks: readonly number[];
  readonly reach: Reach;
  readonly judge: Judge;
}

export class LinuxGate implements Gate {
  readonly tables: TableSet;
  private readonly parts: GateParts;
  private readonly judge: Judge;
  private readonly deviceIndex: number;
  private readonly queue: PacketQueue;
  private readonly tracker: Tracker;
  private readonly translations: Translations;
  private readonly flows: KnownFlows;
  private uplinks = { indexes: [] as number[], foundAt: -Infinity };
  /** What waits until the packets in hand have gone their way. */
  private readonly afterwards: (() => void)[] = [];

  private constructor(parts: GateParts, options: GateOptions) {
    const { kernel, diag } = parts;
    this.parts = parts;
    this.judge = options.judge;
    this.deviceIndex = interfaceIndex(kernel.libc, options.device);
    this.queue = new PacketQueue(kernel);
    this.tracker = new Tracker(kernel);
    this.translations = new Translations(this.tracker);
    this.flows = new KnownFlows(kernel, diag, this.tracker, () => this.takeWaiting());
    this.tables = new TableSet(kernel, options);
    this.queue.start(() => this.takeWaiting());
  }

  /** On failure, nothing stays changed. */
  static async open(parts: GateParts, options: GateOptions): Promise<LinuxGate> {
    const gate = new LinuxGate(parts, options);
    try {
      await gate.setReach(options.reach);
      takeOldVerdictsBack(gate.tracker);
      return gate;
    } catch (error) {
      await gate.close();
      throw error;
    }
  }

  setReach(reach: Reach): Promise<void> {
    return this.tables.cover(reach);
  }

  originalOf(ends: Ends): Ends | null {
    return this.translations.originalOf(ends);
  }

  refresh(): void {
    this.flows.refresh();
  }

  async close(): Promise<void> {
    await this.tables.settle();
    this.flows.close();
    this.tables.close();
    this.queue.close();
    this.tracker.close();
  }

  private takeWaiting(): void {
    const packets = this.queue.receiveBatch();
    if (packets.length === 0) return;
    for (const packet of packets) {
      let way: Way = 'refused';
      try {
        if (packet.ends) way = this.wayOf(packet, packet.ends);
      } catch (error) {
        this.judge.failed(error);
      }
      this.queue.rule(packet, way);
    }
    this.queue.release();
    for (const step of this.afterwards.splice(0)) step();
  }

  private wayOf(packet: Queued, ends: Ends): Way {
    const { transport, source, destination } = ends;
    const { inInterface, outInterface: device, uid, payloadBytes } = packet;
    const isQuery = destination.port === DNS_PORT;
    if (transport === 'udp' && !isQuery) this.flows.expect(transport);
    const lookUp = (): FoundSocket | null =>
      inInterface === 0 ? this.parts.diag.find(transport, source, destination, device) : null;
    const socket = lookUp();
    const sighting: Sighting = { ends, name: nameOf(ends), cookie: socket?.cookie ?? null, uid, device };
    const known = this.flows.find(sighting);
    const isLoopback = isLoopbackAddress(destination.address);
    if (known) {
      if (known.way === 'stack' && isLoopback) this.noteStandIn(ends);
      this.afterwards.push(() => known.passed(payloadBytes));
      return known.way;
    }

    const isRoutedIn = device === this.deviceIndex;
    const isBoundToInterface = !isRoutedIn && socket?.isBoundToInterface === true;
    // A late reply of the stack's has labelled the flow, and the packet in hand follows that label.
    const hasNoOtherWay = isRoutedIn || (transport === 'udp' && !isQuery && this.isCaptured(ends));
    const first: FirstPacket = {
      transport,
      source,
      destination,
      name: sighting.name,
      hasNoOtherWay,
      isBoundToInterface,
      isBoundTo: (name) => isBoundToInterface && interfaceIndex(this.parts.kernel.libc, name) === device,
      boundQuery: isBoundToInterface ? this.queryIn(packet, ends) : null,
      owner: () => {
        const owner = socket && this.parts.owners.ownerOf(socket, lookUp);
        return owner && owner.uid !== null ? owner : { uid, program: null };
      },
    };
    const ruling: Ruling =
      inInterface !== 0 && this.isUplink(inInterface) ? { way: 'kernel' } : this.judge.judge(first);
    if (ruling.way === 'stack' && isLoopback) {
      this.makeWayForNat(ends);
      this.noteStandIn(ends);
    }
    this.follow(sighting, ruling, payloadBytes);
    return ruling.way;
  }

  /** Only an entry's first packet can be given a stand-in. The packet in hand is lost, and the next makes a new entry. */
  private makeWayForNat(ends: Ends): void {
    if (this.tracker.find(ends)?.has('captured') === false) this.tracker.remove(ends);
  }

  /** A UDP flow's entry is removed when its socket is gone, which may be at once. */
  private noteStandIn(ends: Ends): void {
    if (ends.transport === 'udp') this.afterwards.push(() => this.translations.note(ends));
  }

  private isCaptured(ends: Ends): boolean {
    return this.tracker.find(ends)?.has('captured') === true;
  }

  private queryIn({ query, outInterface: device }: Queued, ends: Ends): BoundQuery | null {
    const reply = (message: Uint8Array): void => replyOverLoopback(this.parts.kernel, ends, device, message);
    return query && { payload: query, server: { ...ends.destination, device }, reply };
  }

  private follow(sighting: Sighting, { way, isWatched, afterwards }: Ruling, payloadBytes: number): void {
    const isQuery = sighting.ends.destination.port === DNS_PORT;
    // Whoever next asks from a query's port is answered by the stack too.
    const outlivesSocket = sighting.ends.transport === 'udp' && (way === 'kernel' || !isQuery);
    const flow = isWatched || outlivesSocket ? this.flows.add(sighting, way) : null;
    if (!flow && !afterwards) return;
    this.afterwards.push(() => {
      const watcher = afterwards?.(() => flow?.cut()) ?? null;
      if (flow) flow.watcher = watcher;
      flow?.passed(payloadBytes);
    });
  }

  /** What comes from outside for a guest is an inbound connection. */
  private isUplink(index: number): boolean {
    if (performance.now() - this.uplinks.foundAt > UPLINKS_RECHECK_MS) {
      this.uplinks = { indexes: findUplinks(this.parts.kernel.libc), foundAt: performance.now() };
    }
    return this.uplinks.indexes.includes(index);
  }
}
