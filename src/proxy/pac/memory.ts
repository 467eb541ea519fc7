import { MAX_MEMORY_BYTES, MIB } from './limits.ts';

const PAGE_BYTES = 65536;
/** What QuickJS was linked to start with. A page costs nothing until it is written. */
const INITIAL_BYTES = 16 * MIB;
const BLANK_PAGE = Buffer.alloc(PAGE_BYTES);

/** All of a sandbox's state. It has a hard limit, and can be put back as it was when last saved. */
export class SandboxMemory extends WebAssembly.Memory {
  /** It has refused to grow. Whatever the script made of that, its result cannot be trusted. */
  exhausted = false;
  private readonly saved: (Buffer | undefined)[] = [];

  constructor() {
    super({ initial: INITIAL_BYTES / PAGE_BYTES, maximum: MAX_MEMORY_BYTES / PAGE_BYTES });
  }

  override grow(pages: number): number {
    try {
      return super.grow(pages);
    } catch (error) {
      this.exhausted = true;
      throw error;
    }
  }

  /** Like `restore`, only between calls into the sandbox. */
  save(): void {
    this.forChangedPages((page, index) => page.copy((this.saved[index] ??= Buffer.allocUnsafeSlow(PAGE_BYTES))));
  }

  restore(): void {
    this.forChangedPages((page, index) => page.set(this.saved[index] ?? BLANK_PAGE));
  }

  private forChangedPages(visit: (page: Buffer, index: number) => void): void {
    const { buffer } = this;
    for (let index = 0; index < buffer.byteLength / PAGE_BYTES; index++) {
      const page = Buffer.from(buffer, index * PAGE_BYTES, PAGE_BYTES);
      if (!page.equals(this.saved[index] ?? BLANK_PAGE)) visit(page, index);
    }
  }
}
