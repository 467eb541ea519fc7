import { keepRecent } from '../../keep-recent.ts';

/** As long as a redundancy chain waits by default. */
const SILENT_FOR_MS = 60_000;
const MAX_REMEMBERED = 1024;

/** What connections have found out about the proxies that scripts name. */
export class Experience {
  private readonly now: () => number;
  private readonly silentAt = new Map<string, number>();
  private readonly refusingPort80 = new Map<string, true>();

  constructor(now: () => number) {
    this.now = now;
  }

  isSilent(place: string): boolean {
    return this.now() - (this.silentAt.get(place) ?? -Infinity) < SILENT_FOR_MS;
  }

  noteSilent(place: string): void {
    keepRecent(this.silentAt, place, this.now(), MAX_REMEMBERED);
  }

  noteAlive(place: string): void {
    this.silentAt.delete(place);
  }

  refusesPort80(place: string): boolean {
    return this.refusingPort80.has(place);
  }

  noteRefusalOfPort80(place: string): void {
    keepRecent(this.refusingPort80, place, true, MAX_REMEMBERED);
  }

  /** The network has changed. */
  forget(): void {
    this.silentAt.clear();
    this.refusingPort80.clear();
  }
}
