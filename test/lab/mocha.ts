import { createLab, type Lab, whyNoLab } from './lab.ts';

let obstacle: Promise<string | undefined> | undefined;

/**
 * A suite with test hosts, which `lab` holds once its hooks run. The tests share them, unless `fresh` gives each its
 * own. Where no lab can be made the suite is skipped with the reason; under CI=true it fails.
 */
export function describeInLab(title: string, define: (this: Mocha.Suite, lab: Lab) => void, { fresh = false } = {}) {
  describe(title, function () {
    this.timeout(60_000);
    const lab = {} as Lab;

    before(async function () {
      const reason = await (obstacle ??= whyNoLab());
      if (!reason) return;
      if (process.env.CI === 'true') throw new Error(`CI=true allows no skipped test, but ${reason}`);
      console.log(`    Skipped: ${reason}`);
      this.skip();
    });
    (fresh ? beforeEach : before)(async () => void Object.assign(lab, await createLab()));
    define.call(this, lab);
    // Last, so that the suite's own hooks still have their hosts.
    (fresh ? afterEach : after)(() => lab.close?.());
  });
}

export function describeInFreshLabs(title: string, define: (this: Mocha.Suite, lab: Lab) => void) {
  describeInLab(title, define, { fresh: true });
}
