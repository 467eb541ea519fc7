import { createLab, type Lab, whyNoLab } from './lab.ts';
import { OTHER_TOOLS, whyToolsAreMissing } from './packages.js';

let obstacle: Promise<string | undefined> | undefined;

function skipFor(reason: string | undefined, context: Mocha.Context) {
  if (!reason) return;
  if (process.env.CI === 'true') throw new Error(`CI=true allows no skipped test, but ${reason}`);
  console.log(`    Skipped: ${reason}`);
  context.skip();
}

/** Skips the test, or from a `before` hook the suite, unless the commands are there. Under CI=true it fails. */
export function needsTools(context: Mocha.Context, ...commands: (keyof typeof OTHER_TOOLS)[]) {
  skipFor(whyToolsAreMissing(Object.fromEntries(commands.map((name) => [name, OTHER_TOOLS[name]]))), context);
}

/**
 * A suite with test hosts, which `lab` holds once its hooks run. The tests share them, unless `fresh` gives each its
 * own. Where no lab can be made the suite is skipped with the reason; under CI=true it fails.
 */
export function describeInLab(title: string, define: (this: Mocha.Suite, lab: Lab) => void, { fresh = false } = {}) {
  describe(title, function () {
    this.timeout(60_000);
    const lab = {} as Lab;

    before(async function () {
      skipFor(await (obstacle ??= whyNoLab()), this);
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
