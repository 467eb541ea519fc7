// The Internet checksum (RFC 1071). It does not depend on byte order, so sums stay in the machine's own.

export function fold(sum: u64): u32 {
  while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
  return <u32>sum;
}

function pairs(at: usize): v128 {
  return i32x4.extadd_pairwise_i16x8_u(v128.load(at));
}

/** The sum of whole blocks of 64 bytes. Up to 64 KiB is too little to overflow a 32-bit lane. */
function sumBlocks(at: usize, end: usize): u64 {
  let lanes = i32x4.splat(0);
  for (; at < end; at += 64) {
    const low = i32x4.add(pairs(at), pairs(at + 16));
    const high = i32x4.add(pairs(at + 32), pairs(at + 48));
    lanes = i32x4.add(lanes, i32x4.add(low, high));
  }
  const halves = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  return i64x2.extract_lane(halves, 0) + i64x2.extract_lane(halves, 1);
}

/** The folded sum of up to 64 KiB. */
export function sumBytes(at: usize, length: i32): u32 {
  const end = at + length;
  let sum: u64 = 0;
  if (ASC_FEATURE_SIMD) {
    const blocksEnd = at + (length & ~63);
    sum = sumBlocks(at, blocksEnd);
    at = blocksEnd;
  }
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
