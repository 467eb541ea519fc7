// llhttp, Node's own HTTP parser, as undici builds it for WASM. node:http would frame bodies anew and lose chunk
// extensions; this tells where each head and message ends, so that all else can pass byte for byte.

import { createRequire } from 'node:module';
import { packageFile } from '../../package-files.ts';

/** What llhttp finds, in order. A text may come in several parts. */
export interface ParserListener {
  onUrl(text: string): void;
  onFieldName(text: string): void;
  onFieldValue(text: string): void;
}

export type Boundary = 'head' | 'message';

export interface Progress {
  readonly length: number;
  /** What ends after `length` bytes. */
  readonly boundary: Boundary | null;
}

export class HttpSyntaxError extends Error {}

type Call = (...values: number[]) => number;
type Exports = Record<`llhttp_${string}` | 'malloc', Call> & { memory: { buffer: ArrayBuffer } };

const TYPE = { request: 1, response: 2 };
const OK = 0;
const PAUSED = 21;
const INPUT_BYTES = 64 * 1024;
/** A reply is only watched, so its reader need be no stricter than programs are. */
const REPLY_LENIENCY = ['headers', 'chunked_length', 'optional_cr_before_lf', 'spaces_after_chunk_size'];

let loaded: { readonly wasm: Exports; readonly input: number } | undefined;
let listener: ParserListener;
let boundary: Boundary | null;

function load(): NonNullable<typeof loaded> {
  const code = createRequire(packageFile('package.json'))('undici/lib/llhttp/llhttp-wasm.js');
  const span = (event: keyof ParserListener) => (_parser: number, at: number, length: number) => {
    listener[event](Buffer.from(wasm.memory.buffer, at, length).toString('latin1'));
    return OK;
  };
  const pauseAt = (reached: Boundary) => () => {
    boundary = reached;
    return PAUSED;
  };
  const env = {
    wasm_on_message_begin: () => OK,
    wasm_on_status: () => OK,
    wasm_on_body: () => OK,
    wasm_on_url: span('onUrl'),
    wasm_on_header_field: span('onFieldName'),
    wasm_on_header_value: span('onFieldValue'),
    wasm_on_headers_complete: pauseAt('head'),
    wasm_on_message_complete: pauseAt('message'),
  };
  const wasm = new WebAssembly.Instance(new WebAssembly.Module(code), { env }).exports as unknown as Exports;
  return { wasm, input: wasm.malloc(INPUT_BYTES) };
}

export class Llhttp {
  private readonly wasm: Exports;
  private readonly input: number;
  private readonly parser: number;
  private readonly listener: ParserListener;

  constructor(type: keyof typeof TYPE, listener: ParserListener) {
    ({ wasm: this.wasm, input: this.input } = loaded ??= load());
    this.listener = listener;
    this.parser = this.wasm.llhttp_alloc!(TYPE[type]);
    if (type === 'response') for (const flag of REPLY_LENIENCY) this.call(`set_lenient_${flag}`, 1);
  }

  get method(): string {
    return this.textAt(this.wasm.llhttp_method_name!(this.call('get_method')));
  }

  get version(): string {
    return `${this.call('get_http_major')}.${this.call('get_http_minor')}`;
  }

  get status(): number {
    return this.call('get_status_code');
  }

  /** Reads up to the next boundary at most. Throws HttpSyntaxError. */
  execute(bytes: Uint8Array): Progress {
    const piece = bytes.subarray(0, INPUT_BYTES);
    new Uint8Array(this.wasm.memory.buffer).set(piece, this.input);
    listener = this.listener;
    boundary = null;
    const result = this.call('execute', this.input, piece.length);
    if (result === OK) return { length: piece.length, boundary: null };
    if (result !== PAUSED) throw new HttpSyntaxError(this.textAt(this.call('get_error_reason')));
    const length = this.call('get_error_pos') - this.input;
    this.call('resume');
    return { length, boundary };
  }

  /** Expects the start of a message next. */
  reset(): void {
    this.call('reset');
  }

  free(): void {
    this.call('free');
  }

  private call(name: string, ...values: number[]): number {
    return this.wasm[`llhttp_${name}`]!(this.parser, ...values);
  }

  private textAt(address: number): string {
    const memory = Buffer.from(this.wasm.memory.buffer);
    return memory.toString('latin1', address, memory.indexOf(0, address));
  }
}
