export function read8(at: usize): i32 {
  return load<u8>(at);
}

export function read16(at: usize): i32 {
  return bswap<u16>(load<u16>(at));
}

export function read32(at: usize): u32 {
  return bswap<u32>(load<u32>(at));
}

export function write8(at: usize, value: i32): void {
  store<u8>(at, value);
}

export function write16(at: usize, value: i32): void {
  store<u16>(at, bswap<u16>(<u16>value));
}

export function write32(at: usize, value: u32): void {
  store<u32>(at, bswap<u32>(value));
}
