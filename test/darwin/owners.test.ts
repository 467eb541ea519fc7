import { expect } from 'chai';
import { Lineage } from '../../src/programs/lineage.ts';
import { withFakeMac } from './fake-mac.ts';

const at = (address, port) => ({ address, port });
const [LOCAL, FAR] = [at('192.0.0.8', 50_000), at('198.18.0.9', 443)];

describe('socket owners on a fake Mac', () => {
  let mac;
  withFakeMac((made) => (mac = made));
  let lastPid = 100;
  function hold(socket, details = { path: '/usr/bin/curl' }) {
    mac.processes.set(++lastPid, details);
    mac.sockets.push({ transport: 'tcp', local: LOCAL, pid: lastPid, ...socket });
    return lastPid;
  }
  const find = (transport = 'tcp', local = LOCAL, remote = FAR) => mac.platform.owners.find(transport, local, remote);

  for (const release of [12, 15]) {
    it(`tells apart sockets that share a port, in the list of macOS ${release}`, () => {
      mac.release = release;
      const [local6, far6] = [at('fd63:756c:7665::1', 50_000), at('2001:2::9', 443)];
      hold({ remote: at('198.18.0.8', 443) });
      const udp = hold({ transport: 'udp', local: at('::', 50_000), versions: 3 });
      const v6 = hold({ local: local6, remote: far6 });
      const v4 = hold({ remote: FAR, uid: 502 });
      expect([find(), find('udp'), find('tcp', local6, far6)].map((each) => each.program.pid)).to.eql([v4, udp, v6]);
      expect(find().uid).to.equal(502);
      expect(find('tcp', LOCAL, at(FAR.address, 80))).to.eql({ uid: null, program: null });
    });
  }

  it('finds a listener, and not the connections that it accepted', () => {
    const local = at('127.0.0.1', 1080);
    hold({ local, remote: at('127.0.0.1', 50_001) });
    expect(mac.platform.owners.listener(local).program).to.equal(null);
    const args = ['ssh', '-D', '1080'];
    const pid = hold({ local: at('0.0.0.0', 1080) }, { path: '/usr/bin/ssh', args, parent: 77 });
    expect(mac.platform.owners.listener(local).program).to.include({ pid, name: 'ssh' });
    expect(mac.platform.owners.inspect(pid)).to.eql({ parent: 77, executable: '/usr/bin/ssh', args });
    expect(mac.platform.owners.inspect(99)).to.equal(null);
  });

  it("knows a helper by its application's bundle too, and reads each bundle once", () => {
    mac.install('My Chat.app', 'org.example.chat', 'My Chat');
    const path = mac.install('My Chat.app/Contents/Frameworks/Helper.app', 'org.example.chat.helper', 'Helper');
    hold({ remote: FAR }, { path });
    find();
    expect(find().program.names).to.include.members(['My Chat.app', 'org.example.chat', 'org.example.chat.helper']);
    expect(mac.log()).to.have.length(2);
  });

  it('names the application that a service acts for, and does not take an unfilled user for root', () => {
    mac.processes.set(50, { path: mac.install('Safari.app', 'com.apple.Safari', 'Safari') });
    hold({ remote: FAR, uid: 0, actsFor: 50 }, { path: '/System/com.apple.WebKit.Networking', uid: 503 });
    const { uid, program } = find();
    expect([uid, program.name]).to.eql([503, 'Safari']);
    expect(program.names).to.include.members(['com.apple.Safari', 'com.apple.WebKit.Networking']);
  });

  it("names the script under a framework's Python", () => {
    const path = mac.install('Python.app', 'org.python.python', 'Python');
    hold({ remote: FAR }, { path, args: [path, '-u', 'sync.py'], folder: '/Users/me' });
    expect(find().program.name).to.equal('sync.py');
    expect(find().program.paths).to.include('/Users/me/sync.py');
  });

  it('finds the programs that started one, also after they have ended', () => {
    mac.processes.set(50, { path: '/usr/bin/git' }).set(51, { path: '/bin/sh', parent: 50 });
    hold({ remote: FAR }, { path: '/usr/bin/curl', parent: 51 });
    const lineage = new Lineage(mac.platform.owners.processes);
    lineage.keepWatch(true);
    lineage.keepWatch(false);
    for (const pid of [50, 51]) mac.processes.delete(pid);
    expect(lineage.ancestorsOf(find().program).map(({ program }) => program.name)).to.eql(['sh', 'git']);
  });

  it('keeps the user of a process that is gone', () => {
    mac.processes.delete(hold({ remote: FAR }));
    expect(find()).to.eql({ uid: 501, program: null });
  });
});
