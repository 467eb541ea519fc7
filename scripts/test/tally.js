// Hands mocha's counts to scripts/test.js, whichever reporter is in use.
import { writeFileSync } from 'node:fs';

export function mochaGlobalTeardown() {
  writeFileSync(process.env.TALLY_FILE, JSON.stringify(this.stats));
}
