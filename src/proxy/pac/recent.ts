import { keepRecent } from '../../keep-recent.ts';
import { CACHE_MS, MAX_CACHE_ENTRIES, QUESTION_MS } from './limits.ts';

interface Entry<Value> {
  readonly value: Promise<Value>;
  expires: number;
}

/** Shares work that is under way, and keeps its result for a short time. A failure is not kept. It sets no timer. */
export class Recent<Value> {
  private readonly entries = new Map<string, Entry<Value>>();

  get(key: string, make: () => Promise<Value>): Promise<Value> {
    const known = this.entries.get(key);
    if (known && known.expires > performance.now()) return known.value;
    const entry = { value: make(), expires: performance.now() + QUESTION_MS };
    keepRecent(this.entries, key, entry, MAX_CACHE_ENTRIES);
    entry.value.then(
      () => (entry.expires = performance.now() + CACHE_MS),
      () => (entry.expires = 0),
    );
    return entry.value;
  }

  clear(): void {
    this.entries.clear();
  }
}
