import { FLOW_BYTES } from './abi';
import { Flow } from './flow';

/** SipHash-2-4 of a flow, under the 16 bytes at `key`. */
export function hashFlow(flow: Flow, key: usize): u32 {
  let v0 = load<u64>(key) ^ 0x736f6d6570736575;
  let v1 = load<u64>(key, 8) ^ 0x646f72616e646f6d;
  let v2 = load<u64>(key) ^ 0x6c7967656e657261;
  let v3 = load<u64>(key, 8) ^ 0x7465646279746573;
  // The flow's words, then the length word, then the finalisation.
  for (let offset = 0; offset <= FLOW_BYTES + 8; offset += 8) {
    const isFinal = offset > FLOW_BYTES;
    let word: u64 = 0;
    if (offset < FLOW_BYTES) word = load<u64>(changetype<usize>(flow) + offset);
    else if (isFinal) v2 ^= 0xff;
    else word = (<u64>FLOW_BYTES) << 56;
    v3 ^= word;
    for (let rounds = isFinal ? 4 : 2; rounds > 0; rounds--) {
      v0 += v1;
      v1 = rotl<u64>(v1, 13) ^ v0;
      v0 = rotl<u64>(v0, 32);
      v2 += v3;
      v3 = rotl<u64>(v3, 16) ^ v2;
      v0 += v3;
      v3 = rotl<u64>(v3, 21) ^ v0;
      v2 += v1;
      v1 = rotl<u64>(v1, 17) ^ v2;
      v2 = rotl<u64>(v2, 32);
    }
    v0 ^= word;
  }
  return <u32>(v0 ^ v1 ^ v2 ^ v3);
}
