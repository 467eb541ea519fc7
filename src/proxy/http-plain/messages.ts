import { HttpSyntaxError, Llhttp, type ParserListener } from './llhttp.ts';

export const MAX_HEAD_BYTES = 256 * 1024;

const NOTHING = new Uint8Array(0);

export type Field = [name: string, value: string];

/** Text is Latin-1, so that every byte survives. */
export interface Head {
  readonly method: string;
  readonly url: string;
  readonly status: number;
  readonly version: string;
  readonly fields: readonly Field[];
}

/** A run of bytes from one message. */
export interface Piece {
  readonly length: number;
  /** Chunk framing and trailers count as body. */
  readonly isBody: boolean;
  /** Set on the piece that completes the head. */
  readonly head: Head | null;
  readonly endsMessage: boolean;
}

export function valuesOf({ fields }: Head, lowerCaseName: string): string[] {
  return fields.filter(([name]) => name.toLowerCase() === lowerCaseName).map(([, value]) => value);
}

/** Cuts one direction of a connection into heads and bodies. */
export class MessageReader implements ParserListener {
  private readonly parser: Llhttp;
  private url = '';
  private fields: Field[] = [];
  private inValue = true;
  private inBody = false;
  private headBytes = 0;

  constructor(type: 'request' | 'response') {
    this.parser = new Llhttp(type, this);
  }

  get isBetweenMessages(): boolean {
    return !this.inBody && this.headBytes === 0;
  }

  /** Takes the first piece of `bytes`. Throws HttpSyntaxError. */
  next(bytes: Uint8Array): Piece {
    const isBody = this.inBody;
    const { length, boundary } = this.parser.execute(bytes);
    if (!isBody) this.headBytes += length;
    if (this.headBytes > MAX_HEAD_BYTES) throw new HttpSyntaxError(`a head of more than ${MAX_HEAD_BYTES} bytes`);
    const head = boundary === 'head' ? this.takeHead() : null;
    // A message with no body ends with its head, but llhttp says so only when it is run again.
    const endsMessage = (head ? this.parser.execute(NOTHING).boundary : boundary) === 'message';
    if (endsMessage) this.endMessage();
    return { length, isBody, head, endsMessage };
  }

  /** Also for a head that announces a body which will not come, as in the answer to HEAD. */
  endMessage(): void {
    this.parser.reset();
    this.inBody = false;
  }

  free(): void {
    this.parser.free();
  }

  onUrl(text: string): void {
    this.url += text;
  }

  onFieldName(text: string): void {
    if (this.inBody) return;
    if (this.inValue) this.fields.push(['', '']);
    this.inValue = false;
    this.fields.at(-1)![0] += text;
  }

  onFieldValue(text: string): void {
    if (this.inBody) return;
    this.inValue = true;
    this.fields.at(-1)![1] += text;
  }

  private takeHead(): Head {
    const { method, status, version } = this.parser;
    const head = { method, status, version, url: this.url, fields: this.fields };
    this.url = '';
    this.fields = [];
    this.inValue = true;
    this.inBody = true;
    this.headBytes = 0;
    return head;
  }
}
