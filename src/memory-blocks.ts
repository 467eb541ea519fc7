import { MessageChannel } from 'node:worker_threads';

/** A smaller one may lie in a pool of Node's, and is copied in no time. */
const MIN_BYTES = 64 * 1024;

/** The big blocks of memory in a message, which another thread can take over without a copy. The sender loses them. */
export function blocksOf(message: unknown): ArrayBuffer[] {
  if (ArrayBuffer.isView(message)) return message.byteLength >= MIN_BYTES ? [message.buffer as ArrayBuffer] : [];
  if (typeof message !== 'object' || message === null) return [];
  return [...new Set(Object.values(message).flatMap(blocksOf))];
}

/** The start of a block, fit for a message. A view too small to be handed over would have the whole block copied. */
export function startOf(block: Buffer, length: number): Buffer {
  const start = block.subarray(0, length);
  if (length >= MIN_BYTES) return start;
  const copy = Buffer.from(start);
  releaseBlocks(block);
  return copy;
}

/** Frees those blocks now. A quiet thread may not collect its garbage for hours. */
export function releaseBlocks(value: unknown): void {
  const { port1 } = new MessageChannel();
  // What is sent to a closed port is taken from the sender all the same.
  port1.close();
  port1.postMessage(null, blocksOf(value));
}
