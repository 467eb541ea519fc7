import { expect } from 'chai';
import { CULVERT, culvertHome, networkState, startSite, TARGET } from '../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { fails, site } from './host-changes-helpers.ts';

/** Runs a command under a seccomp filter that answers for socket(AF_NETLINK, *, NETLINK_SOCK_DIAG) as such a kernel does. */
const WITHOUT_SOCK_DIAG = `
import ctypes, errno, os, platform, struct, sys
SOCKET = {'x86_64': 41, 'aarch64': 198}[platform.machine()]
steps = [(0x20, 0, 0, 0), (0x15, 0, 5, SOCKET), (0x20, 0, 0, 16), (0x15, 0, 3, 16), (0x20, 0, 0, 32), (0x15, 0, 1, 4),
         (6, 0, 0, 0x50000 + errno.EPROTONOSUPPORT), (6, 0, 0, 0x7fff0000)]
code = ctypes.create_string_buffer(b''.join(struct.pack('HBBI', *step) for step in steps))
assert ctypes.CDLL(None).prctl(22, 2, struct.pack('HP', len(steps), ctypes.addressof(code))) == 0
os.execvp(sys.argv[1], sys.argv[1:])`;

const [NODE, SCRIPT] = CULVERT;
const nodeAfter = (code: string) => [NODE, `--import=data:text/javascript,${encodeURIComponent(code)}`];

describeInFreshLabs('on an unfit computer', (lab) => {
  const options = () => ({ env: { CULVERT_HOME: culvertHome(lab.pc) } });
  before(function () {
    needsTools(this, 'python3');
  });

  for (const [what, node, cause] of [
    ['an old Node', nodeAfter('Object.defineProperty(process.versions, "node", { value: "20.9.0" })'), '20.18.1'],
    ['a 32-bit Node', nodeAfter('Object.defineProperty(process, "arch", { value: "ia32" })'), '64-bit'],
    ['a Node without WebAssembly', [NODE, '--jitless'], 'WebAssembly'],
    ['a kernel without sock_diag', ['python3', '-c', WITHOUT_SOCK_DIAG, NODE], 'sock_diag'],
  ] as const) {
    it(`up, run and doctor name ${what}`, async () => {
      const before = await networkState(lab.pc);
      for (const args of [['up'], ['run', '--', 'true'], ['doctor']]) {
        const { status, stdout, stderr } = await lab.pc.run([...node, SCRIPT, ...args], options());
        expect(stdout + stderr, args[0])
          .to.include(cause)
          .and.not.include('Unexpected');
        expect(status, args[0]).to.equal(1);
      }
      expect(await networkState(lab.pc)).to.deep.equal(before);
    });
  }

  it('carries data intact on a processor without SSE4.1', async function () {
    if (process.arch !== 'x64') this.skip();
    const node = [NODE, '--no-enable-sse4-1', '--no-enable-ssse3'];
    const isValid = `WebAssembly.validate(fs.readFileSync(path.dirname(process.argv[1]) + '/netstack.wasm'))`;
    expect(await lab.pc.output([...node, '-p', isValid, SCRIPT])).to.equal('false');
    await lab.pc
      .start([...node, SCRIPT, 'up', '--capture=routes', '--no-offload'], options())
      .waitForLine('tunnel is up');
    const size = MiB + 1;
    const steps = { client: `send:${size} receive:${size} end`, server: `receive:${size} send:${size} end` };
    await expectIntact(await converse(lab, steps), { up: size, down: size });
  });
});

describeInFreshLabs('an exception on the packet path', (lab) => {
  /** After SIGUSR2, the gate throws between two packets, inside the callback of koffi's poll. */
  const PLANT = `process.on('SIGUSR2', () => {
    const { splice } = Array.prototype;
    Array.prototype.splice = function (...args) {
      if (!/takeWaiting.*PollHandle/s.test(new Error().stack)) return splice.apply(this, args);
      Array.prototype.splice = splice;
      throw new Error('planted');
    };
    console.log('armed');
  })`;

  async function startAndBreak(flags: string[]) {
    await startSite(lab.far);
    const env = { CULVERT_HOME: culvertHome(lab.pc) };
    const tunnel = lab.pc.start([NODE, '--import', lab.pc.writeFile('plant.mjs', PLANT), SCRIPT, 'up', ...flags], {
      env,
    });
    await tunnel.waitForLine('tunnel is up');
    tunnel.child.kill('SIGUSR2');
    await tunnel.waitForLine('armed');
    await fails(lab.pc, site(TARGET.v4));
    const { status, stderr } = await tunnel.exited;
    expect(stderr).to.include('planted');
    expect(status).to.equal(1);
  }

  it('ends the tunnel with a word, and restores the network', async () => {
    const before = await networkState(lab.pc);
    await startAndBreak([]);
    expect(await networkState(lab.pc)).to.deep.equal(before);
  });

  it('leaves the kill switch on', async () => {
    await startAndBreak(['--kill-switch']);
    expect(await fails(lab.pc, site(TARGET.v4))).to.equal(true);
  });
});
