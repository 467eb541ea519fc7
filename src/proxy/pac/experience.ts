/** As long as a redundancy chain waits by default. */
const SILENT_FOR_MS = 60_000;
const MAX_REMEMBERED = 1024;

/** What connections have found out about the proxies that scripts name. */
export class Experience {
  private readonly now: () => number;
  private readonly silentAt = new Map<string, number>();
  private readonly refusingPort80 = new Set<string>();

  constructor(now: () => number) {
    this.now = now;
  }

  isSilent(place: string): boolean {
    return this.now() - (this.silentAt.get(place) ?? -Infinity) < SILENT_FOR_MS;
  }

  noteSilent(place: string): void {
    if (this.silentAt.size >= MAX_REMEMBERED) this.silentAt.clear();
    this.silentAt.set(place, this.now());
  }

  noteAlive(place: string): void {
    this.silentAt.delete(place);
  }

  refusesPort80(place: string): boolean {
    return this.refusingPort80.has(place);
  }

  noteRefusalOfPort80(place: string): void {
    if (this.refusingPort80.size >= MAX_REMEMBERED) this.refusingPort80.clear();
    this.refusingPort80.add(place);
  }

  /** The network has changed. */
  forget(): void {
    this.silentAt.clear();
    this.refusingPort80.clear();
  }
}
