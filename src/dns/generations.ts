/** A map that forgets in bulk: when one generation is full, the one before it goes. */
export class Generations<Value> {
  private readonly size: number;
  private recent = new Map<string, Value>();
  private older = new Map<string, Value>();

  constructor(size: number) {
    this.size = size;
  }

  get(key: string): Value | undefined {
    return this.recent.get(key) ?? this.older.get(key);
  }

  set(key: string, value: Value): void {
    this.recent.set(key, value);
    if (this.recent.size >= this.size) [this.older, this.recent] = [this.recent, new Map()];
  }
}
