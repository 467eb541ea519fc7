const REPEAT_MS = 60_000;

export type NoticeLevel = 'error' | 'normal' | 'verbose';

/** Keeps a fault that touches every query from flooding the log. */
export class Notices {
  readonly say: (level: NoticeLevel, text: string) => void;
  private readonly saidAt = new Map<string, number>();

  constructor(say: (level: NoticeLevel, text: string) => void) {
    this.say = say;
  }

  /** True once a minute for each topic. */
  isNews(topic: string): boolean {
    const now = performance.now();
    if (now - (this.saidAt.get(topic) ?? -Infinity) < REPEAT_MS) return false;
    this.saidAt.set(topic, now);
    return true;
  }

  failure(topic: string, text: string): void {
    this.say(this.isNews(topic) ? 'error' : 'verbose', text);
  }
}
