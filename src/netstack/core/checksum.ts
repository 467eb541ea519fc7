// The Internet checksum (RFC 1071). It does not depend on byte order, so sums stay in the machine's own.

export function fold(sum: u64): u32 {
  while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
  return <u32>sum;
}

function pairs(at: usize): v128 {
  return i32x4.extadd_pairwise_i16x8_u(v128.load(at));
}

/** The folded sum of up to 64 KiB, which is too little to overflow a 32-bit lane. */
export function sumBytes(at: usize, length: i32): u32 {
  const end = at + length;
  let lanes = i32x4.splat(0);
  for (; at + 64 <= end; at += 64) {
    const low = i32x4.add(pairs(at), pairs(at + 16));
    const high = i32x4.add(pairs(at + 32), pairs(at + 48));
    lanes = i32x4.add(lanes, i32x4.add(low, high));
  }
  const halves = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  let sum: u64 = i64x2.extract_lane(halves, 0) + i64x2.extract_lane(halves, 1);
  for (; at + 4 <= end; at += 4) sum += load<u32>(at);
  if (at + 2 <= end) {
    sum += load<u16>(at);
    at += 2;
  }
  if (at < end) sum += load<u8>(at);
  return fold(sum);
}

export function storeChecksum(at: usize, sum: u32): void {
  store<u16>(at, ~fold(sum));
}

export function isValidSum(sum: u32): bool {
  return fold(sum) === 0xffff;
}
