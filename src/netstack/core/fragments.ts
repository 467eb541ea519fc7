import { FLOW_BYTES, FRAGMENTS_DROPPED, MAX_PACKET_BYTES } from './abi';
import { REASSEMBLY, REASSEMBLY_SLOT_BYTES, REASSEMBLY_SLOTS } from './abi';
import { context, count } from './context';
import { Flow } from './flow';
import { incoming } from './incoming';
import { Ranges, RANGES_BYTES } from './ranges';

const LIFETIME_MS: f64 = 30_000;
const UNKNOWN = -1;
const FIELDS_BYTES = 32;

/** A packet being put together. An expired slot is free, so no timer is needed. */
@unmanaged
class Reassembly {
  expiresAt: f64;
  id: u32;
  protocol: i32;
  totalBytes: i32;

  get flow(): Flow {
    return changetype<Flow>(changetype<usize>(this) + FIELDS_BYTES);
  }

  get received(): Ranges {
    return changetype<Ranges>(changetype<usize>(this) + FIELDS_BYTES + FLOW_BYTES);
  }

  get data(): usize {
    return changetype<usize>(this) + FIELDS_BYTES + FLOW_BYTES + RANGES_BYTES;
  }
}

/** The packet's slot, or a fresh one in place of the oldest. */
function slotFor(id: u32): Reassembly {
  let oldest = changetype<Reassembly>(<usize>REASSEMBLY);
  for (let index = 0; index < REASSEMBLY_SLOTS; index++) {
    const slot = changetype<Reassembly>(<usize>(REASSEMBLY + index * REASSEMBLY_SLOT_BYTES));
    if (slot.expiresAt > context.now && slot.id === id && slot.flow.equals(incoming.flow)) return slot;
    if (slot.expiresAt < oldest.expiresAt) oldest = slot;
  }
  if (oldest.expiresAt > context.now) count(FRAGMENTS_DROPPED);
  oldest.expiresAt = context.now + LIFETIME_MS;
  oldest.id = id;
  oldest.totalBytes = UNKNOWN;
  oldest.flow.copyFrom(incoming.flow);
  oldest.received.count = 0;
  return oldest;
}

function abandon(slot: Reassembly): bool {
  slot.expiresAt = 0;
  count(FRAGMENTS_DROPPED);
  return false;
}

/** Adds `incoming` as a fragment. True once `incoming` is the whole packet. */
export function reassemble(id: u32, offset: i32, more: bool): bool {
  const slot = slotFor(id);
  const received = slot.received;
  const length = incoming.length;
  const end = offset + length;
  if (length === 0 || end > MAX_PACKET_BYTES || (more && (length & 7) !== 0)) return abandon(slot);

  // A repeat is harmless, but an overlap could be read two ways: the whole packet goes (RFC 5722).
  const overlap = received.covered(offset, end);
  if (overlap === length) return false;
  if (overlap > 0 || (!more && slot.totalBytes !== UNKNOWN) || !received.add(offset, end)) return abandon(slot);
  if (!more) slot.totalBytes = end;
  if (slot.totalBytes !== UNKNOWN && <i32>received.end(received.count - 1) > slot.totalBytes) return abandon(slot);
  if (offset === 0) slot.protocol = incoming.protocol;
  memory.copy(slot.data + offset, incoming.start, length);
  if (<i32>received.nextGap(0) !== slot.totalBytes) return false;

  slot.expiresAt = 0;
  incoming.protocol = slot.protocol;
  incoming.start = slot.data;
  incoming.length = slot.totalBytes;
  incoming.inBatch = false;
  incoming.checksumTrusted = false;
  return true;
}
