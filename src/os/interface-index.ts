import type { Libc } from './libc.ts';

const functions = new WeakMap<Libc, (name: string) => number>();

/** 0 if there is no such network interface. */
export function interfaceIndex(libc: Libc, name: string): number {
  if (!functions.has(libc)) functions.set(libc, libc.bind('unsigned int if_nametoindex(const char *)'));
  return functions.get(libc)!(name);
}
