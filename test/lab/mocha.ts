import type { Capture, Host } from './host.ts';
import { createLab, type Lab, whyNoLab } from './lab.ts';
import { OTHER_TOOLS, whyToolsAreMissing } from './packages.js';

type Define = (this: Mocha.Suite, lab: Lab) => void;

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
export function describeInLab(title: string, define: Define, { fresh = false } = {}) {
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

export function describeInFreshLabs(title: string, define: Define) {
  describeInLab(title, define, { fresh: true });
}

/** Skips as `needsTools` does. Some kernels let no rule change a packet in a user namespace, as capture by connection must. */
export async function needsCapture(context: Mocha.Context, host: Host, capture: Capture) {
  if (capture === 'routes' || process.getuid?.() === 0) return;
  const rule = 'add table ip trial; add chain ip trial trial; add rule ip trial trial ip dscp set 7';
  const { status } = await host.run(['nft', '--check', rule]);
  skipFor(status === 0 ? undefined : 'this kernel allows capture by connection only to root', context);
}

/** From here on in the suite, `startTunnel` asks for this capture. */
function useCapture(lab: Lab, capture: Capture) {
  async function use(this: Mocha.Context) {
    if (!lab.pc) return;
    lab.pc.capture = capture;
    await needsCapture(this, lab.pc, capture);
  }
  for (const hook of [before, beforeEach]) hook(use);
}

/** For the tests of the stack itself: under capture by routes, it carries direct connections too. */
export const sendDirectThroughStack = (lab: Lab) => useCapture(lab, 'routes');

/** A suite like those of `describeSuite`, once under each capture. */
function underBothCaptures(describeSuite: (title: string, define: Define) => void) {
  return (title: string, define: (this: Mocha.Suite, lab: Lab, capture: Capture) => void) => {
    for (const capture of ['connections', 'routes'] as const) {
      describeSuite(`${title} (capture by ${capture})`, function (lab) {
        useCapture(lab, capture);
        define.call(this, lab, capture);
      });
    }
  };
}

export const describeCapture = underBothCaptures(describeInLab);
export const describeCaptureInFreshLabs = underBothCaptures(describeInFreshLabs);
