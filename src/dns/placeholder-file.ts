// An answer waits until its name is in the file, so that it survives SIGKILL. If the file does not answer, the names
// that drew reserved addresses go ahead: the file has no other name for those, and tells the next run to pass them by.

import { messageOf } from '../errors.ts';
import * as format from './placeholder-format.ts';

const SPARE_LINES = 1024;
const RETRY_MS = 10_000;
/** How long an answer waits for the file: one with a reserved address, which then goes, and any other, which fails. */
export const PATIENCE_MS = { reserved: 200, other: 3000 };
const MAX_WAITING = 8192;

export type FileChange = { readonly kind: 'append' | 'replace'; readonly text: string } | { readonly kind: 'remove' };

export interface PlaceholderStore {
  readonly path: string;
  /** What the file held at the start. It is asked for once, so that it need not be kept. */
  takeContent(): Uint8Array;
  /** Changes are made in order. `done` may be called at once, late or never. */
  change(change: FileChange, done: (error?: unknown) => void): void;
}

export interface IssuedName extends format.SavedName {
  /** How many addresses this run had passed when it came to this one. 0 for a name of an earlier run. */
  readonly turn: number;
  readonly isReserved: boolean;
}

export interface Table {
  readonly byNumber: ReadonlyMap<number, IssuedName>;
  readonly turn: number;
  /** The addresses next in turn, up to `leastTurn` at least, and how many of them are free. */
  reserve(leastTurn: number): format.Reservation & { readonly free: number };
  /** A reservation of nothing, where the table now stands. */
  bookmark(): format.Reservation;
}

interface Waiter {
  readonly name: IssuedName;
  readonly then: (isSafe: boolean) => void;
}

/** Keeps placeholders across runs. No failure is thrown: the tunnel works without the file. */
export class PlaceholderFile {
  /** The last turn that the file is known to reserve. */
  reservedTurn = 0;
  private readonly store: PlaceholderStore;
  private readonly warn: (text: string) => void;
  /** Null while the file is not ours to write. */
  private table: Table | null = null;
  private isForeign = false;
  private lines = 0;
  private needsReplacing = true;
  private unsent: IssuedName[] = [];
  private sentTurn = 0;
  /** The names up to this turn are saved, or saving them has failed. */
  private settledTurn = 0;
  private requestedTurn = 0;
  private savesUntilRenewal = 0;
  /** Addresses that are free, though the file names them. The second set is gone once a replacement has succeeded. */
  private stale = new Set<number>();
  private readonly staleUntilReplaced = new Set<number>();
  private waiters: Waiter[] = [];
  /** Runs while a change is under way. */
  private timer: NodeJS.Timeout | null = null;
  private silentMs = 0;
  private retryAt = 0;
  private failing = false;

  constructor(store: PlaceholderStore, warn: (text: string) => void) {
    this.store = store;
    this.warn = warn;
  }

  load(take: format.LineTaker): void {
    const { path } = this.store;
    const content = this.store.takeContent();
    const bytes = Buffer.from(content.buffer, content.byteOffset, content.length);
    this.isForeign = format.isFromLaterRelease(bytes);
    if (this.isForeign) {
      return this.warn(`${path} is from a newer Culvert, so placeholders are not saved. Update, or delete it.`);
    }
    this.lines = format.readLines(bytes, take);
    this.needsReplacing = !format.isWhole(bytes);
  }

  /** Makes the first reservation. */
  keep(table: Table): void {
    if (this.isForeign) return;
    this.table = table;
    this.send(table);
  }

  /** `mayName` holds for this many addresses at most. */
  get staleCount(): number {
    return this.stale.size + this.staleUntilReplaced.size;
  }

  mayName(number: number): boolean {
    return this.stale.has(number) || this.staleUntilReplaced.has(number);
  }

  forget({ number, turn }: IssuedName): void {
    if (!this.isForeign && (turn <= this.sentTurn || !this.needsReplacing)) this.stale.add(number);
  }

  save(name: IssuedName): void {
    const { table } = this;
    if (!table) return;
    this.savesUntilRenewal--;
    if (++this.lines > table.byNumber.size * 1.5 + SPARE_LINES) this.needsReplacing = true;
    if (!this.needsReplacing) this.unsent.push(name);
    if (performance.now() < this.retryAt) this.doWithout(table);
    else if (!this.timer) this.send(table);
  }

  isSettled({ turn }: IssuedName): boolean {
    return turn <= this.settledTurn || !this.table;
  }

  /** For a name that is not settled: tells whether its address may be handed out. */
  whenSettled(name: IssuedName, then: Waiter['then']): void {
    if (this.isOverdue(name) || this.waiters.length >= MAX_WAITING) then(name.isReserved);
    else this.waiters.push({ name, then });
  }

  close(): void {
    const { table } = this;
    this.table = null;
    this.waiters = [];
    if (this.timer) clearTimeout(this.timer);
    if (table && !this.failing) this.store.change(this.changeFor(table, table.bookmark()), () => {});
  }

  private changeFor(table: Table, reservation: format.Reservation | null): FileChange {
    const names = this.needsReplacing ? [...table.byNumber.values()] : this.unsent;
    const text = names.map(format.nameLine).join('') + (reservation ? format.reservationLine(reservation) : '');
    return this.needsReplacing ? { kind: 'replace', text: format.HEADER + text } : { kind: 'append', text };
  }

  private send(table: Table): void {
    const { turn } = table;
    const reservation = this.needsReplacing || this.savesUntilRenewal <= 0 ? table.reserve(this.requestedTurn) : null;
    const change = this.changeFor(table, reservation);
    if (reservation) {
      this.requestedTurn = turn + reservation.count;
      this.savesUntilRenewal = reservation.free >> 2;
      this.lines++;
    }
    if (this.needsReplacing) {
      for (const number of this.stale) this.staleUntilReplaced.add(number);
      this.stale = new Set();
      this.lines = table.byNumber.size;
    }
    this.needsReplacing = false;
    this.unsent = [];
    this.sentTurn = turn;
    this.losePatienceAt(PATIENCE_MS.reserved);
    this.store.change(change, (error) => this.table && this.changed(table, change, error));
  }

  private changed(table: Table, { kind }: FileChange, error: unknown): void {
    clearTimeout(this.timer!);
    this.timer = null;
    this.silentMs = 0;
    if (error) {
      this.needsReplacing = true;
      // A file that cannot be added to may merely have been deleted.
      return kind === 'append' ? this.send(table) : this.failed(table, error);
    }
    this.failing = false;
    this.reservedTurn = this.requestedTurn;
    this.settledTurn = this.sentTurn;
    if (kind === 'replace') this.staleUntilReplaced.clear();
    if (table.turn > this.sentTurn) this.send(table);
    this.release();
  }

  private failed(table: Table, error: unknown): void {
    const effect = 'After a restart, programs must look their names up again.';
    if (!this.failing) this.warn(`Cannot save placeholders in ${this.store.path} (${messageOf(error)}). ${effect}`);
    this.failing = true;
    this.retryAt = performance.now() + RETRY_MS;
    if (table.turn > this.settledTurn) this.doWithout(table);
  }

  /** A file that cannot be brought up to date is removed if it could lead an address to the wrong name. */
  private doWithout(table: Table): void {
    if (this.staleCount > 0) this.store.change({ kind: 'remove' }, () => {});
    this.stale.clear();
    this.staleUntilReplaced.clear();
    this.settledTurn = table.turn;
    this.release();
  }

  private losePatienceAt(silentMs: number): void {
    this.timer = setTimeout(() => {
      this.silentMs = silentMs;
      if (silentMs < PATIENCE_MS.other) this.losePatienceAt(PATIENCE_MS.other);
      this.release();
    }, silentMs - this.silentMs).unref();
  }

  private isOverdue({ isReserved }: IssuedName): boolean {
    return this.silentMs >= (isReserved ? PATIENCE_MS.reserved : PATIENCE_MS.other);
  }

  private release(): void {
    for (const { name, then } of this.waiters.splice(0)) {
      if (this.isSettled(name)) then(true);
      else this.whenSettled(name, then);
    }
  }
}
