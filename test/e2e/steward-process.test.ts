import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { CULVERT, culvertHome, runCulvert, startSite, waitFor } from '../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../lab/mocha.ts';
import { expectApplied } from './owner-helpers.ts';

/** Runs a command under a seccomp filter that refuses unshare, as a container's default filter does. */
const WITHOUT_UNSHARE = `
import ctypes, os, platform, struct, sys
UNSHARE = {'x86_64': 272, 'aarch64': 97}[platform.machine()]
steps = [(0x20, 0, 0, 0), (0x15, 0, 1, UNSHARE), (6, 0, 0, 0x50001), (6, 0, 0, 0x7fff0000)]
code = ctypes.create_string_buffer(b''.join(struct.pack('HBBI', *step) for step in steps))
assert ctypes.CDLL(None).prctl(22, 2, struct.pack('HP', len(steps), ctypes.addressof(code))) == 0
os.execvp(sys.argv[1], sys.argv[1:])`;

describeInFreshLabs('a tunnel whose steward cannot be a thread', (lab) => {
  let tunnel, steward;
  const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));

  beforeEach(async function () {
    needsTools(this, 'python3');
    await startSite(lab.far);
    tunnel = lab.pc.start(['python3', '-c', WITHOUT_UNSHARE, ...CULVERT, 'up'], {
      env: { CULVERT_HOME: culvertHome(lab.pc) },
    });
    await tunnel.waitForLine('tunnel is up');
    steward = (await lab.pc.output(['pgrep', '-P', tunnel.pid, '-f', 'steward.js'])).trim();
  });

  it('follows edits, answers on its socket, and leaves nothing behind', async () => {
    await expectApplied(lab.pc, (address) =>
      runCulvert(lab.pc, ['rule', 'add', 'No', '--hosts', address, '--action', 'block']),
    );
    expect(await runCulvert(lab.pc, ['down'])).to.include({ status: 0 });
    expect(await tunnel.exited).to.include({ status: 0, stderr: '' });
    expect(existsSync(join(culvertHome(lab.pc), 'control.sock'))).to.equal(false);
    await waitFor(() => !isRunning(steward), { what: 'the steward to end' });
  });

  it('takes the steward along when it is killed', async () => {
    expect(isRunning(steward)).to.equal(true);
    await tunnel.stop('SIGKILL');
    await waitFor(() => !isRunning(steward), { what: 'the steward to end' });
  });
});
