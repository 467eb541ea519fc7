// RFC 792 and RFC 4443. The stack reports failures and answers no ping: it cannot know that a host is there.

import {
  HEADERS,
  IGNORED,
  INPUT_DATAGRAM_REFUSED,
  INPUT_HANDLED,
  MALFORMED,
  REFUSE_EXPIRED,
  REFUSE_HOST,
  REFUSE_PORT,
} from './abi';
import { read16, read32, read8, write16, write32, write8 } from './bytes';
import { storeChecksum, sumBytes } from './checksum';
import { count } from './context';
import { Flow } from './flow';
import { incoming } from './incoming';
import * as ip from './ip-format';
import { queueReply } from './outgoing';

const TYPE = 0;
const CODE = 1;
const CHECKSUM = 2;
const HEADER_BYTES = 8;
const QUOTED_BYTES = 8;

function icmpProtocol(flow: Flow): i32 {
  return flow.version === 4 ? ip.PROTOCOL_ICMP : ip.PROTOCOL_ICMPV6;
}

function unreachableType(flow: Flow): i32 {
  return flow.version === 4 ? 3 : 1;
}

function timeExceededType(flow: Flow): i32 {
  return flow.version === 4 ? 11 : 3;
}

function unreachableCode(flow: Flow, reason: i32): i32 {
  if (reason === REFUSE_PORT) return flow.version === 4 ? 3 : 4;
  if (reason === REFUSE_HOST) return flow.version === 4 ? 1 : 3;
  return 0;
}

/**
 * Queues an ICMP error. The quote is rebuilt from the flow, since the packet itself may be long gone:
 * its transport header is the two ports, then `secondWord` (TCP's sequence number, or UDP's length and checksum).
 */
export function sendUnreachable(flow: Flow, protocol: i32, secondWord: u32, reason: i32): void {
  const length = HEADER_BYTES + ip.ipHeaderBytes(flow) + QUOTED_BYTES;
  const message = ip.writeIpHeader(HEADERS, flow, icmpProtocol(flow), length);
  store<u64>(message, 0);
  write8(message + TYPE, reason === REFUSE_EXPIRED ? timeExceededType(flow) : unreachableType(flow));
  write8(message + CODE, unreachableCode(flow, reason));
  const quote = ip.writeIpHeader(message + HEADER_BYTES, flow, protocol, QUOTED_BYTES, false);
  write16(quote + ip.SOURCE_PORT, flow.sourcePort);
  write16(quote + ip.DESTINATION_PORT, flow.destinationPort);
  write32(quote + 4, secondWord);
  const pseudoHeader = flow.version === 6 ? flow.pseudoHeaderSum(ip.PROTOCOL_ICMPV6, length) : 0;
  storeChecksum(message + CHECKSUM, pseudoHeader + sumBytes(message, length));
  queueReply(ip.ipHeaderBytes(flow) + length);
}

/** Takes every protocol but TCP and UDP. */
export function inputOther(): i32 {
  const flow = incoming.flow;
  if (incoming.length < HEADER_BYTES) {
    count(MALFORMED);
    return INPUT_HANDLED;
  }
  const isIcmp = incoming.protocol === icmpProtocol(flow);
  if (isIcmp && !incoming.verifyChecksum(flow.version === 6)) return INPUT_HANDLED;
  const type = read8(incoming.start + TYPE);
  if (isIcmp && type === unreachableType(flow) && readRefusedDatagram(flow)) return INPUT_DATAGRAM_REFUSED;

  count(IGNORED);
  // An error must never answer an error (RFC 1122 §3.2.2), so of all ICMP only an echo request draws one.
  if (!isIcmp || type === (flow.version === 4 ? 8 : 128)) {
    incoming.readPorts();
    sendUnreachable(flow, incoming.protocol, read32(incoming.start + 4), REFUSE_HOST);
  }
  return INPUT_HANDLED;
}

/** If the error says that a datagram of ours met a closed port, completes `flow` with its ports. */
function readRefusedDatagram(flow: Flow): bool {
  const quote = incoming.start + HEADER_BYTES;
  const transport = quote + ip.ipHeaderBytes(flow);
  if (incoming.length < HEADER_BYTES + ip.ipHeaderBytes(flow) + QUOTED_BYTES) return false;
  if (read8(incoming.start + CODE) !== unreachableCode(flow, REFUSE_PORT)) return false;
  if (read8(quote + (flow.version === 4 ? ip.IPV4_PROTOCOL : ip.IPV6_NEXT_HEADER)) !== ip.PROTOCOL_UDP) return false;
  flow.sourcePort = <u16>read16(transport + ip.DESTINATION_PORT);
  flow.destinationPort = <u16>read16(transport + ip.SOURCE_PORT);
  return true;
}
