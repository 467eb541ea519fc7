// What the core and its host agree on. Both compile this file, so it holds plain numbers only.

export const MAX_CONNECTIONS = 65_536;
/** SYNs that wait for the host's answer, or for the end of their handshake. More are dropped, and the sender retries. */
export const MAX_HALF_OPEN = 8192;
export const MAX_PACKET_BYTES = 65_535;
export const MAX_FRAME_BYTES = 16;
export const PAGE_SHIFT = 14;
export const PAGE_BYTES = 1 << PAGE_SHIFT;
export const MAX_POOL_PAGES = 16_384;
export const BATCH_PACKETS = 64;
export const BATCH_BYTES = 512 * 1024;

/** A flow as the program sees it: the source is the program. An IPv4 address takes the first 4 of its 16 bytes. */
export const FLOW_SOURCE = 0;
export const FLOW_DESTINATION = 16;
export const FLOW_SOURCE_PORT = 32;
export const FLOW_DESTINATION_PORT = 34;
export const FLOW_IP_VERSION = 36;
export const FLOW_BYTES = 40;

/** A vector is two 32-bit totals, then an array of 64-bit `struct iovec` that holds the host's native addresses. */
export const VECTOR_COUNT = 0;
export const VECTOR_BYTE_LENGTH = 4;
export const VECTOR_ENTRIES = 16;
export const IOVEC_BYTES = 16;
const VECTOR_BYTES = VECTOR_ENTRIES + 128 * IOVEC_BYTES;

/** What a device with offload must be told about the packet in PACKET_VECTOR, as 32-bit fields. */
export const OUTGOING_IP_VERSION = 0;
/** Where the TCP or UDP header starts if its checksum is left to the device, else 0. */
export const OUTGOING_CHECKSUM_START = 4;
export const OUTGOING_HEADER_BYTES = 8;
/** The payload of each piece if the device must cut the packet, else 0. */
export const OUTGOING_SEGMENT_BYTES = 12;
export const OUTGOING_IS_DATAGRAM = 16;

export const CONNECTION_BYTES = 960;
export const REPLY_SLOTS = 256;
export const REPLY_SLOT_BYTES = 256;
export const REASSEMBLY_SLOTS = 32;
export const REASSEMBLY_SLOT_BYTES = 65_536 + 256;

// The memory map. Memory never grows, so native addresses stay valid; the system backs only the parts that are touched.
export const SECRET = 4096;
export const SECRET_BYTES = 32;
export const COUNTERS = SECRET + SECRET_BYTES;
/** The flow of the datagram that was just received, or is about to be sent or refused. */
export const DATAGRAM_FLOW = COUNTERS + 256;
/** The offset and length of the received datagram's payload. */
export const DATAGRAM_PAYLOAD = DATAGRAM_FLOW + 48;
export const OUTGOING = DATAGRAM_PAYLOAD + 16;
export const INBOUND_VECTOR = OUTGOING + 32;
export const PACKET_VECTOR = INBOUND_VECTOR + VECTOR_BYTES;
export const STREAM_VECTOR = PACKET_VECTOR + VECTOR_BYTES;
/** The headers of the outgoing packet. The device's frame ends where they start. */
export const HEADERS = STREAM_VECTOR + VECTOR_BYTES + MAX_FRAME_BYTES;
export const REPLIES = HEADERS + REPLY_SLOT_BYTES;
/** The host puts a datagram's payload here. The UDP header goes just before it. */
export const DATAGRAM_OUT = REPLIES + REPLY_SLOTS * REPLY_SLOT_BYTES + 16;
export const BATCH = DATAGRAM_OUT + 65_536;
export const REASSEMBLY = BATCH + BATCH_BYTES + 65_536 + 256;
export const BUCKETS = REASSEMBLY + REASSEMBLY_SLOTS * REASSEMBLY_SLOT_BYTES;
export const TIMER_HEAP = BUCKETS + MAX_CONNECTIONS * 4;
export const QUEUE_BYTES = 16 + MAX_CONNECTIONS * 3;
export const EVENT_QUEUE = TIMER_HEAP + MAX_CONNECTIONS * 4;
export const OUTPUT_QUEUE = EVENT_QUEUE + QUEUE_BYTES;
export const FREE_PAGES = OUTPUT_QUEUE + QUEUE_BYTES;
export const CONNECTIONS = (FREE_PAGES + MAX_POOL_PAGES * 2 + 0xffff) & ~0xffff;
export const POOL = CONNECTIONS + MAX_CONNECTIONS * CONNECTION_BYTES;

/** What `input` found, for the host to act on at once. */
export const INPUT_HANDLED = 0;
export const INPUT_DATAGRAM = 1;
/** The program's socket is closed: its kernel answered a datagram with "port unreachable". */
export const INPUT_DATAGRAM_REFUSED = 2;

// `nextEvent` returns a connection's id in the low 16 bits, and these above them.
export const EVENT_SYN = 1 << 16;
export const EVENT_READABLE = 1 << 17;
export const EVENT_WRITABLE = 1 << 18;
export const EVENT_RESET = 1 << 19;
export const EVENT_TIMED_OUT = 1 << 20;

export const REFUSE_PORT = 0;
export const REFUSE_HOST = 1;
export const REFUSE_NETWORK = 2;
export const REFUSE_EXPIRED = 3;

// Indexes of the counters.
export const PACKETS_IN = 0;
export const PACKETS_OUT = 1;
export const MALFORMED = 2;
export const BAD_CHECKSUM = 3;
export const IGNORED = 4;
export const FRAGMENTS_DROPPED = 5;
export const SYNS_DROPPED = 6;
export const POOL_EXHAUSTED = 7;
export const OUT_OF_ORDER = 8;
export const RETRANSMISSIONS = 9;
export const TIMEOUTS = 10;
export const CHALLENGE_ACKS = 11;
export const REPLIES_DROPPED = 12;
