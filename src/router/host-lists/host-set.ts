import { type CompiledList, isListed } from './compiled.ts';
import { rankByMasks } from './mask-table.ts';
import { rankByNames } from './name-table.ts';
import { rangesHold } from './range-table.ts';

const V4_MAPPED_PREFIX = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];

/** Answers from a compiled list as it is, so that taking one into use costs the packet thread nothing. */
export class HostSet {
  /** An update is put here, so that no router of an open connection keeps the old list alive. */
  list: CompiledList;

  constructor(compiled: CompiledList) {
    this.list = compiled;
  }

  get hasNames(): boolean {
    return this.list.names.values.length > 0 || this.list.masks.ranks.length > 0;
  }

  /** The name has been through `foldName`. */
  hasName(foldedName: string): boolean {
    return isListed(rankByMasks(this.list.masks, foldedName, rankByNames(this.list, foldedName)));
  }

  /** 4 or 16 bytes. A v4-mapped address counts as IPv4. */
  hasAddress(bytes: Uint8Array): boolean {
    if (bytes.length === 4) return rangesHold(this.list.ipv4, bytes);
    const isMapped = V4_MAPPED_PREFIX.every((byte, at) => bytes[at] === byte);
    return isMapped ? this.hasAddress(bytes.subarray(V4_MAPPED_PREFIX.length)) : rangesHold(this.list.ipv6, bytes);
  }
}
