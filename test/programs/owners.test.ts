import { expect } from 'chai';
import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { Transport } from '../../src/address.ts';
import { loadLibc } from '../../src/os/libc.ts';
import { LinuxSocketOwners } from '../../src/programs/linux/owners.ts';
import { Procfs } from '../../src/programs/linux/procfs.ts';
import { openSockDiag, SockDiag } from '../../src/programs/linux/sock-diag.ts';

const CLIENT = fileURLToPath(new URL('programs/client.js', import.meta.url));
const LOOPBACK = '127.0.0.1';

class CountingProcfs extends Procfs {
  probes = 0;
  /** Makes every search fail, as when the holder is in another pid namespace. */
  blind = false;

  override socketAt(pid: number, fd: number) {
    this.probes++;
    return this.blind ? 0 : super.socketAt(pid, fd);
  }
}

(process.platform === 'linux' ? describe : describe.skip)('socket owners on Linux', () => {
  let owners: LinuxSocketOwners, procfs: CountingProcfs, server: Server, port: number, folder: string;
  const children: ChildProcess[] = [];
  const accepted: Socket[] = [];

  beforeEach(async () => {
    const libc = loadLibc();
    procfs = new CountingProcfs(libc, '/proc');
    owners = new LinuxSocketOwners(new SockDiag(libc, () => openSockDiag(libc)), procfs);
    folder = realpathSync(mkdtempSync(join(tmpdir(), 'culvert-owners-')));
    server = createServer((socket) => accepted.push(socket.on('error', () => {}))).listen(0, LOOPBACK);
    await once(server, 'listening');
    port = (server.address() as AddressInfo).port;
  });

  afterEach(() => {
    for (const child of children.splice(0)) child.kill('SIGKILL');
    for (const socket of accepted.splice(0)) socket.destroy();
    server.close();
    owners.close();
    rmSync(folder, { recursive: true });
  });

  function start(file: string, args: string[], options: SpawnOptions = {}) {
    const child = spawn(file, args, { ...options, stdio: ['pipe', 'pipe', 'inherit'] });
    children.push(child);
    return child;
  }

  function startClient() {
    const child = start(process.execPath, [CLIENT]);
    const lines = createInterface(child.stdout!)[Symbol.asyncIterator]();
    const tell = async (line: string) => {
      child.stdin!.write(`${line}\n`);
      return Number((await lines.next()).value);
    };
    return { pid: child.pid, tell, open: (kind = 'tcp', host = LOOPBACK) => tell(`${kind} ${host} ${port}`) };
  }

  const find = (from: number, transport: Transport = 'tcp') =>
    owners.find(transport, { address: LOOPBACK, port: from }, { address: LOOPBACK, port });
  const nextPort = async () => ((await once(server, 'connection'))[0] as Socket).remotePort!;
  const dial = () => `exec 3<>/dev/tcp/${LOOPBACK}/${port}; read`;

  for (const kind of ['tcp', 'udp', 'wildcard']) {
    for (const host of [LOOPBACK, `::ffff:${LOOPBACK}`]) {
      it(`names the holder of a ${kind} socket to ${host}`, async () => {
        const client = startClient();
        expect(find(await client.open(kind, host), kind === 'tcp' ? 'tcp' : 'udp')).to.deep.equal({
          uid: process.getuid!(),
          program: {
            pid: client.pid,
            name: 'client.js',
            proven: { names: [basename(process.execPath)], paths: [process.execPath] },
            names: ['node', 'client.js'],
            paths: [process.execPath, CLIENT],
          },
        });
      });
    }
  }

  it('knows no owner without a socket, and does not take a listener for one', () => {
    expect(find(1, 'udp')).to.deep.equal({ uid: null, program: null });
    const owner = owners.find('tcp', { address: LOOPBACK, port }, { address: LOOPBACK, port: 1 });
    expect(owner).to.deep.equal({ uid: null, program: null });
  });

  it('sees an exec of another script under the same interpreter', async () => {
    writeFileSync(join(folder, 'first.sh'), `${dial()}; exec bash second.sh`);
    writeFileSync(join(folder, 'second.sh'), dial());
    const child = start('bash', ['first.sh'], { cwd: folder });
    expect(find(await nextPort()).program).to.include({ pid: child.pid, name: 'first.sh' });
    child.stdin!.write('\n');
    const { program } = find(await nextPort());
    expect(program).to.include({ pid: child.pid, name: 'second.sh' });
    expect(program!.paths).to.include(join(folder, 'second.sh'));
  });

  it('names a deleted executable by its path, and by the name it was started under', async () => {
    const path = join(folder, 'My App');
    copyFileSync('/bin/bash', path);
    start(path, ['-c', dial()], { argv0: 'alias' });
    const from = await nextPort();
    rmSync(path);
    expect(find(from).program).to.deep.include({ name: 'alias', names: ['My App', 'alias'], paths: [path] });
  });

  it('finds one more socket among 10,000 descriptors in a few probes, and also in a gap', async () => {
    const client = startClient();
    await client.tell('files 10000');
    expect(find(await client.open()).program?.pid).to.equal(client.pid);
    procfs.probes = 0;
    expect(find(await client.open()).program?.pid).to.equal(client.pid);
    expect(procfs.probes).to.be.at.most(3);
    await client.tell('free 5000');
    expect(find(await client.open()).program?.pid).to.equal(client.pid);
  });

  it('tells a burst of programs apart, with few descriptors of its own', async () => {
    const before = readdirSync('/proc/self/fd').length;
    const pids: (number | undefined)[] = [];
    const ports: number[] = [];
    while (pids.length < 60) {
      pids.push(start('bash', ['--norc', '-c', dial()]).pid);
      ports.push(await nextPort());
    }
    const withChildren = readdirSync('/proc/self/fd').length;
    expect(withChildren).to.be.above(before);
    expect(ports.map((from) => find(from).program?.pid)).to.deep.equal(pids);
    expect(readdirSync('/proc/self/fd').length - withChildren).to.be.at.most(17);
  });

  it('keeps the user when the holder cannot be seen, and spends ever less on looking', async () => {
    await startClient().tell('files 10000');
    const socket = connect(port, LOOPBACK);
    accepted.push(socket);
    await once(socket, 'connect');
    procfs.blind = true;
    const costs = Array.from({ length: 60 }, () => {
      procfs.probes = 0;
      expect(find(socket.localPort!)).to.deep.equal({ uid: process.getuid!(), program: null });
      return procfs.probes;
    });
    expect(costs[0]).to.be.above(10_000);
    expect(Math.min(...costs)).to.be.below(3_000);
    procfs.blind = false;
    const client = startClient();
    expect(find(await client.open()).program?.pid).to.equal(client.pid);
  });
});
