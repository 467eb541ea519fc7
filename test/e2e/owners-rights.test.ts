import { once } from 'node:events';
import { chmodSync, lchownSync, mkdirSync, readdirSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { culvertHome, startDnsmasq, startMicrosocks, startSite, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';
import { dumpPaths, logEntries, logFolder, writerOf } from './log-helpers.ts';
import { PROXY_URL } from './names-helpers.ts';
import { expectOnlyOwnersRights, expectOwnersThread, makeOwnersFolder, Owner, threadsOf } from './owner-helpers.ts';
import { IS_ROOT, USER } from './run-helpers.ts';

describeInFreshLabs("the owner's rights under sudo", (lab) => {
  let owner;

  before(function () {
    if (!IS_ROOT) this.skip();
  });

  beforeEach(() => void (owner = new Owner(lab.pc, makeOwnersFolder(culvertHome(lab.pc)))));

  it('are all that the writer of dumps has, in every thread', async () => {
    const tunnel = await owner.startTunnel('--log-file traffic');
    await startSite(lab.far);
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await waitFor(() => dumpPaths(logFolder(lab.pc)).length > 0);
    expectOnlyOwnersRights(writerOf(tunnel));
  });

  it("are all that the steward's thread has, and it holds neither the device nor the output", async () => {
    const tunnel = await owner.startTunnel('--log-file normal');
    const [steward, ...others] = threadsOf(tunnel.pid).filter(({ Uid }) => Uid !== '0 0 0 0');
    expect(others).to.be.empty;
    expectOwnersThread(steward);
    const folder = `/proc/${tunnel.pid}/task/${steward.Pid}/fd`;
    const held = readdirSync(folder).map((fd) => readlinkSync(join(folder, fd)));
    expect(held).not.to.include('/dev/net/tun');
    expect(held).not.to.include(readlinkSync(`/proc/${tunnel.pid}/fd/1`));
  });

  it("do not open Node's debugger in the tunnel, by a signal to that thread", async () => {
    const tunnel = await owner.startTunnel();
    const steward = threadsOf(tunnel.pid).find(({ Uid }) => Uid !== '0 0 0 0');
    const asOwner = ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups'];
    await lab.pc.output([...asOwner, 'sh', '-c', `kill -USR1 ${steward.Pid}`]);
    expect(await owner.status('the owner')).to.include({ running: true });
    expect(await lab.pc.output('ss -Hltn'), 'listening sockets').to.equal('');
    expect(await tunnel.stop()).to.include({ status: 0, stderr: '' });
  });

  describe("on a Node that cannot change its ids, as Debian 13's", () => {
    const PRELOAD = `
      for (const name of ['seteuid', 'setegid', 'setuid', 'setgid', 'setgroups', 'initgroups']) {
        process[name] = () => {
          throw new Error(name + '() disabled: io_uring may be enabled. See CVE-2024-22017.');
        };
      }`;

    beforeEach(() => {
      owner = new Owner(lab.pc, owner.home, { NODE_OPTIONS: `--require ${lab.pc.writeFile('no-ids.cjs', PRELOAD)}` });
    });

    async function expectOwnersFiles(...some: string[]) {
      expect(readdirSync(owner.home, { recursive: true })).to.include.members(some);
      expect(await lab.pc.output(['find', owner.home, '!', '-uid', USER, '-o', '!', '-gid', USER])).to.equal('');
    }

    it('serve up, with a stored profile and a log file', async () => {
      const [proxy] = await Promise.all([startMicrosocks(lab.far), startDnsmasq(lab.far), startSite(lab.far)]);
      await owner.output('the owner', `proxy add ${PROXY_URL} --default`);
      const tunnel = await owner.startTunnel('--dns proxy --log-file traffic');
      await visit(lab.pc, 'http://site.test/');
      await proxy.waitForLine('connected to site.test:80');
      await waitFor(() => logEntries(logFolder(lab.pc)).some(({ host }) => host === 'site.test'));
      await waitFor(() => dumpPaths(logFolder(lab.pc)).length > 0);
      expectOnlyOwnersRights(writerOf(tunnel));
      expect(await owner.status('the owner')).to.include({ running: true, pid: tunnel.pid });

      expect(await tunnel.stop()).to.include({ status: 0, stderr: '' });
      await expectOwnersFiles('logs/culvert.log', 'placeholders');
    });

    it('serve rule add', async () => {
      await owner.output('sudo', 'rule add Mail --ports 25 --action block');
      await expectOwnersFiles('profiles/Default.ppx');
      expect(await owner.output('the owner', 'rule list')).to.include('Mail');
    });

    it("are all that the dashboard's server has", async () => {
      const page = new URL(await owner.output('sudo', 'ui --print'));
      expect(await lab.pc.output(['curl', '-qfsSm', 15, page.origin])).to.include('<html');
      const listener = await lab.pc.output(['ss', '-Hltnp', `sport = :${page.port}`]);
      expectOnlyOwnersRights(Number(/pid=(\d+)/.exec(listener)![1]));
      await expectOwnersFiles();
      expect(await owner.output('the owner', 'ui --stop')).to.include('has stopped');
    });
  });

  describe('when control.sock is a link to a socket that only root may reach', () => {
    let server, target, untouched;

    function stateOfTarget() {
      const { ino, mode, uid, gid, ctimeMs } = statSync(target);
      return { ino, mode, uid, gid, ctimeMs };
    }

    beforeEach(async () => {
      const roots = join(lab.pc.folder, 'roots');
      mkdirSync(roots);
      target = join(roots, 'private.sock');
      // It tells each client how many came before.
      let clients = 0;
      server = createServer(
        (client) =>
          void client
            .on('error', () => {})
            .resume()
            .end(String(clients++)),
      );
      await once(server.listen(target), 'listening');
      // Open to root's group too, which must be given up along with root's user.
      for (const path of [roots, target]) chmodSync(path, 0o770);
      untouched = stateOfTarget();

      const link = join(owner.home, 'control.sock');
      symlinkSync(target, link);
      lchownSync(link, USER, USER);
    });

    afterEach(() => void server?.close());

    async function expectTargetLeftAlone() {
      expect(stateOfTarget()).to.deep.equal(untouched);
      expect(Number(await text(connect(target))), "connections to root's socket").to.equal(0);
    }

    for (const command of ['status', 'down']) {
      it(`keep ${command} from that socket`, async () => {
        expect((await owner.run('sudo', command)).signal).to.equal(null);
        await expectTargetLeftAlone();
      });
    }

    it('keep up from that socket, and the owner then reaches the tunnel', async () => {
      try {
        const tunnel = await owner.startTunnel();
        expect(await owner.status('the owner')).to.include({ running: true, pid: tunnel.pid });
        await owner.output('the owner', 'down');
        expect((await tunnel.exited).status).to.equal(0);
      } finally {
        await expectTargetLeftAlone();
      }
    });
  });
});
