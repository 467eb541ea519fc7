/** Seeded choices (SplitMix32). */
export class Chance {
  constructor(seed) {
    this.state = Math.imul(seed, 0x2c1b3c6d);
  }

  fraction() {
    let mixed = (this.state = (this.state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }

  below(limit) {
    return Math.floor(this.fraction() * limit);
  }

  odds(probability) {
    return probability > 0 && this.fraction() < probability;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }
}
