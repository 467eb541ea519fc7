import type { Kernel } from '../kernel.ts';
import { ERRNO } from './kernel.ts';

type Call<Name extends unknown[]> = (
  ...args: [...Name, into: Uint8Array | null, length: Uint8Array, value: null, valueLength: 0]
) => number;

const MAX_TRIES = 4;

/** Reads the kernel's tables. */
export class Sysctl {
  private readonly kernel: Kernel;
  private readonly byNumbers: Call<[Int32Array, number]>;
  private readonly byName: Call<[string]>;
  private readonly length = Buffer.alloc(8);
  private room = Buffer.alloc(0);

  constructor(kernel: Kernel) {
    this.kernel = kernel;
    this.byNumbers = kernel.libc.bind('int sysctl(void *, unsigned int, void *, void *, void *, size_t)');
    this.byName = kernel.libc.bind('int sysctlbyname(const char *, void *, void *, void *, size_t)');
  }

  /** The result is valid until the next read. Throws a SystemError. */
  read(name: string | readonly number[]): Buffer {
    for (let tries = 1; ; tries++) {
      this.kernel.check('sysctl', this.call(name, null));
      // A table can grow between the two calls.
      const size = Math.ceil(this.length.readUInt32LE() * (1 + tries / 8)) + 1024;
      if (this.room.length < size) this.room = Buffer.alloc(size);
      const result = this.call(name, this.room.subarray(0, size));
      if (result < 0 && this.kernel.libc.errno() === ERRNO.ENOMEM && tries < MAX_TRIES) continue;
      this.kernel.check('sysctl', result);
      return this.room.subarray(0, this.length.readUInt32LE());
    }
  }

  private call(name: string | readonly number[], into: Buffer | null): number {
    this.length.writeUInt32LE(into?.length ?? 0);
    if (typeof name === 'string') return this.byName(name, into, this.length, null, 0);
    return this.byNumbers(Int32Array.from(name), name.length, into, this.length, null, 0);
  }
}
