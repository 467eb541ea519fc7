// Over TCP, each message follows its length (RFC 1035, section 4.2.2).
export const LENGTH_BYTES = 2;

export function frame(message: Uint8Array): Buffer {
  const framed = Buffer.allocUnsafe(LENGTH_BYTES + message.length);
  framed.writeUInt16BE(message.length);
  framed.set(message, LENGTH_BYTES);
  return framed;
}

/** Cuts a stream into messages. */
export class Deframer {
  private buffered: Buffer = Buffer.alloc(0);

  /** Copies `bytes`. */
  push(bytes: Uint8Array): void {
    this.buffered = Buffer.concat([this.buffered, bytes]);
  }

  get hasMessage(): boolean {
    return this.buffered.length >= LENGTH_BYTES && this.buffered.length >= LENGTH_BYTES + this.buffered.readUInt16BE();
  }

  /** Call only while `hasMessage`. */
  take(): Buffer {
    const end = LENGTH_BYTES + this.buffered.readUInt16BE();
    const message = this.buffered.subarray(LENGTH_BYTES, end);
    this.buffered = this.buffered.subarray(end);
    return message;
  }
}
