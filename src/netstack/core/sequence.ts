// Sequence numbers wrap, so they compare by their signed distance (RFC 9293 §3.4).

export function distance(from: u32, to: u32): i32 {
  return <i32>(to - from);
}

export function before(a: u32, b: u32): bool {
  return distance(a, b) > 0;
}

export function after(a: u32, b: u32): bool {
  return distance(a, b) < 0;
}

export function earlier(a: u32, b: u32): u32 {
  return before(a, b) ? a : b;
}

export function later(a: u32, b: u32): u32 {
  return before(a, b) ? b : a;
}
