import { CulvertError, messageOf } from '../../errors.ts';
import { releaseBlocks } from '../../memory-blocks.ts';
import type { Edition, Reading } from '../../owner/copies.ts';
import { pathOfSource } from '../../profile/source.ts';

export interface Source {
  readonly kind: 'list' | 'script';
  readonly url: string;
  /** PEM, trusted in place of the system's authorities. */
  readonly ca?: string;
}

/** The functions of owner/copies.ts, wherever they are run. Bytes that are handed over are gone. */
export interface Shelf {
  readOriginal(source: string, maxBytes: number, known: string | null): Promise<Reading | null>;
  readCopy(source: string, maxBytes: number, known: string | null): Promise<Reading | null>;
  keepCopy(source: string, edition: Edition): Promise<string>;
}

export interface Opener<Content> {
  readonly maxBytes: number;
  /** Takes the bytes over, and gives them back. Rejects if they are of no use. */
  open(bytes: Uint8Array): Promise<{ readonly content: Content; readonly bytes: Uint8Array }>;
  /** `successor` is given if one takes its place. */
  close(content: Content, successor?: Content): void;
}

export interface Surroundings {
  readonly shelf: Shelf;
  fetch(source: Source, maxBytes: number, signal: AbortSignal): Promise<Uint8Array>;
  /** The content, or the problem, is another. */
  changed?(): void;
}

/** The last good content of a list or PAC file. Problems are clauses that continue "The list …". */
export class Subscription<Content> {
  source: Source;
  content: Content | null = null;
  /** When the content was got from its source. */
  fetchedAt: number | null = null;
  /** Why there is no content, or none newer. */
  problem: string | null = null;
  /** Why the content will be gone at the next start. */
  storageProblem: string | null = null;
  readonly isFile: boolean;
  private readonly opener: Opener<Content>;
  private readonly around: Surroundings;
  private readonly stamps: Record<'original' | 'copy', string | null> = { original: null, copy: null };
  private lastLoad: Promise<void> = Promise.resolve();
  private fetching: { readonly stop: AbortController; readonly done: Promise<void> } | null = null;
  private closed = false;

  constructor(source: Source, opener: Opener<Content>, around: Surroundings) {
    this.source = source;
    this.isFile = pathOfSource(source.url) !== null;
    this.opener = opener;
    this.around = around;
  }

  get underWay(): Promise<void> | undefined {
    return this.fetching?.done;
  }

  /** Takes what is new on the disk: the file itself, else the copy. It never rejects. */
  load(): Promise<void> {
    return (this.lastLoad = this.lastLoad.then(async () => {
      if (this.isFile) await this.readOriginal().catch((error: unknown) => this.fail(error));
      if (this.isFile && this.content) return;
      await this.readCopy().catch((error: unknown) => this.problem ?? this.fail(error));
    }));
  }

  /** Asks the source, unless that is under way. It never rejects: see `problem`. */
  update(): Promise<void> {
    if (this.isFile) return this.load();
    if (this.fetching) return this.fetching.done;
    const stop = new AbortController();
    const done = this.fetch(stop.signal)
      .catch((error: unknown) => void (stop.signal.aborted || this.fail(error)))
      .finally(() => this.fetching?.stop === stop && (this.fetching = null));
    this.fetching = { stop, done };
    return done;
  }

  giveUpFetch(): void {
    this.fetching?.stop.abort();
    this.fetching = null;
  }

  close(): void {
    this.closed = true;
    this.giveUpFetch();
    if (this.content) this.opener.close(this.content);
  }

  /** For an error that a user reads. `subject` is such as "The list X". */
  failure(subject: string): CulvertError {
    const code = this.source.kind === 'script' ? 'PAC_FAILED' : 'FETCH_FAILED';
    return new CulvertError(code, `${subject} ${this.problem ?? 'has not been fetched yet'}.`);
  }

  private async readOriginal(): Promise<void> {
    const { stamps } = this;
    // One that did not open may have met a passing fault.
    const known = this.content ? stamps.original : null;
    stamps.original = null;
    const reading = await this.around.shelf.readOriginal(this.source.url, this.opener.maxBytes, known);
    stamps.original = reading?.stamp ?? known;
    if (reading) await this.adoptAndKeep(reading);
  }

  private async readCopy(): Promise<void> {
    const before = this.content;
    const reading = await this.around.shelf.readCopy(
      this.source.url,
      this.opener.maxBytes,
      before ? this.stamps.copy : null,
    );
    if (!reading) return;
    this.stamps.copy = reading.stamp;
    if (reading.fetchedAt === this.fetchedAt) return;
    const { content, bytes } = await this.opener.open(reading.bytes);
    releaseBlocks(bytes);
    // A fetch may have overtaken it.
    if (this.content === before) this.adopt(content, reading.fetchedAt, this.isFile ? this.problem : null);
    else this.opener.close(content);
  }

  private async fetch(signal: AbortSignal): Promise<void> {
    const bytes = await this.around.fetch(this.source, this.opener.maxBytes, signal);
    await this.adoptAndKeep({ bytes, fetchedAt: Date.now() }, signal);
  }

  private async adoptAndKeep(edition: Edition, signal?: AbortSignal): Promise<void> {
    const { fetchedAt } = edition;
    const { content, bytes } = await this.opener.open(edition.bytes);
    if (signal?.aborted) return this.opener.close(content);
    this.adopt(content, fetchedAt, null);
    try {
      this.stamps.copy = await this.around.shelf.keepCopy(this.source.url, { bytes, fetchedAt });
      this.storageProblem = null;
    } catch (error) {
      this.storageProblem = messageOf(error);
    }
  }

  private adopt(content: Content, fetchedAt: number, problem: string | null): void {
    if (this.closed) return this.opener.close(content);
    if (this.content) this.opener.close(this.content, content);
    [this.content, this.fetchedAt, this.problem] = [content, fetchedAt, problem];
    this.around.changed?.();
  }

  private fail(error: unknown): void {
    this.problem = messageOf(error).replace(/\.$/, '');
    if (!this.closed) this.around.changed?.();
  }
}
